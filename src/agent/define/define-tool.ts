import type { JSONObject } from "@ai-sdk/provider";
import type { ProviderOptions, ToolResultOutput } from "@ai-sdk/provider-utils";
import type { FlexibleSchema, ModelMessage, Tool as SdkTool } from "ai";
import type { User } from "../../protocol/messages.ts";
import type { Schedules } from "../tools/schedules.ts";
import type { Recipe, StateSchema } from "../tools/state.ts";
import type { Workspace } from "../tools/workspace.ts";
import { checkApprover, checkNumbers, misconfigured } from "./check-options.ts";
import type { AgentContext, Emitted, MaybePromise } from "./context.ts";

/** What a tool gets beside its input. */
export interface ToolContext<STATE = unknown> extends AgentContext<STATE> {
  toolCallId: string;
  /** The same for every attempt at one call, also after a crash. Pass it to the service that has the effect. */
  idempotencyKey: string;
  /** Aborts on a stop, an interrupt or the tool's timeout. */
  abortSignal: AbortSignal;
  /** The conversation before the step that made the call. */
  readonly messages: ModelMessage[];
  emit(part: Emitted): void;
  /**
   * Changes the state through an Immer draft, and returns it. The change is committed with the tool's result. If
   * another tool's comes first, `recipe` is applied again on top, so it must do nothing else.
   */
  updateState(recipe: Recipe<STATE>): STATE;

  workspace: Workspace;
  schedules: Schedules;
}

/** A call that waits for approval. */
export interface PendingCall<INPUT = unknown> {
  toolName: string;
  toolCallId: string;
  input: INPUT;
  /** Who asked for the reply that made the call. */
  requester: User;
}

export interface ToolOptions<INPUT = unknown, OUTPUT = unknown, STATE = unknown> {
  description?: string;
  /** A name for people, shown in place of the tool's own. */
  title?: string;
  inputSchema: FlexibleSchema<INPUT>;
  outputSchema?: FlexibleSchema<OUTPUT>;
  /** Gives `state` and `updateState` their type. It is the agent's schema that checks. */
  stateSchema?: StateSchema<STATE>;
  /** Leave it out to have the client answer. A generator's earlier values are preliminary results. */
  execute?: (input: INPUT, context: ToolContext<STATE>) => AsyncIterable<OUTPUT> | PromiseLike<OUTPUT> | OUTPUT;
  needsApproval?: boolean | ((input: INPUT, context: ToolContext<STATE>) => MaybePromise<boolean>);
  /** Who may approve. Default: the chat's owner, who can always deny unless `approver` is set. */
  canApprove?: (user: User, call: PendingCall<INPUT>) => MaybePromise<boolean>;
  /** Only staff can answer the approval, and the visitor's messages wait meanwhile. `needsApproval` defaults to true. */
  approver?: "staff";
  /** The chat goes on while a call waits or works, and its result arrives later as a new turn. */
  background?: boolean;
  /** Whether a call may run again after a crash or an interrupt has broken it off. */
  idempotent?: boolean;
  /** Marks a tool that reads or spends what is the user's own. It is off while the chat is shared. */
  personal?: boolean;
  /** For each attempt. Default: two minutes. */
  timeoutMs?: number;
  /** Further attempts after a throw or a timeout. Default: none. */
  retries?: number;
  /** For how long a result answers the same input again, for the same person in the same chat. */
  cacheMs?: number;
  /** What the model sees of a result, if not all of it. */
  toModelOutput?: (call: {
    toolCallId: string;
    input: INPUT;
    output: NoInfer<OUTPUT>;
  }) => MaybePromise<ToolResultOutput>;
  /** Sent to clients as each call's `toolMetadata`. */
  metadata?: JSONObject;
  strict?: boolean;
  providerOptions?: ProviderOptions;
}

/** What `defineTool` returns. */
export interface Tool<INPUT = unknown, OUTPUT = unknown> extends ToolOptions {
  readonly "~perdure": { types?: { input: INPUT; output: OUTPUT } };
}

/** Tools by the name under which the model sees them: Perdure's own, or the AI SDK's. */
export type Tools = Record<string, Tool | SdkTool>;

/**
 * Defines a tool. Its input and output types are inferred.
 *
 * @example
 * const refund = defineTool({
 *   description: "Refund an order",
 *   inputSchema: z.object({ orderId: z.string() }),
 *   needsApproval: true,
 *   execute: ({ orderId }, { idempotencyKey }) => payments.refund(orderId, { idempotencyKey }),
 * });
 */
export function defineTool<INPUT, OUTPUT = unknown, STATE = unknown>(
  options: ToolOptions<INPUT, OUTPUT, STATE>,
): Tool<INPUT, OUTPUT> {
  if (!options.inputSchema) throw misconfigured("A tool needs an inputSchema; z.object({}) takes no input.");
  const reserved = reservedMetadata.find((key) => key in (options.metadata ?? {}));
  if (reserved) throw misconfigured(`A tool's metadata cannot have the field "${reserved}", which is Perdure's.`);
  checkNumbers("A tool", options, { timeoutMs: 1, retries: 0, cacheMs: 0 });
  checkApprover("A tool", options.approver);
  if (options.background && !options.execute && !options.metadata?.agent)
    throw misconfigured("A background tool needs execute: no page is sure to be open to answer it.");
  return { ...(options as unknown as ToolOptions), "~perdure": {} };
}

/** The fields of a call's metadata by which the loop knows its kind. */
export const reservedMetadata: string[] = ["parent", "step", "wait", "handoff", "unapproved"];

export const defaultToolTimeoutMs = 120_000;
