import type { FlexibleSchema, UIDataTypes } from "ai";
import type { User } from "../../protocol/messages.ts";
import { checkName, misconfigured } from "../define/check-options.ts";
import type { AgentContext, MaybePromise } from "../define/context.ts";
import type { Agent, AgentMessage, AgentOptions } from "../define/define-agent.ts";
import type { ToolContext, ToolOptions } from "../define/define-tool.ts";
import type { AnswerOf } from "../sub-agents/agent-tool.ts";
import { driveWorkflow, findStep } from "./drive-workflow.ts";
import { inputOf } from "./workflow-input.ts";

/** What is left of a value once it has been stored. */
type AsJson<T> = T extends { toJSON(): infer JSON }
  ? JSON
  : T extends Map<infer KEY, infer VALUE>
    ? [KEY] extends [string | number]
      ? Record<string, AsJson<VALUE>>
      : AsJson<[KEY, VALUE]>[]
    : T extends Set<infer ITEM>
      ? AsJson<ITEM>[]
      : T extends Uint8Array | ArrayBuffer
        ? string
        : T extends object
          ? { [KEY in keyof T]: AsJson<T[KEY]> }
          : T;

/** Durable steps. Each runs once; when the workflow's function runs again, a finished step gives its stored result. */
export interface WorkflowSteps<STATE = unknown> {
  /** Runs an agent or another workflow. Input that is not text reaches it as JSON. */
  agent<OUTPUT>(name: string, agent: Agent<unknown, OUTPUT>, input: unknown): Promise<AnswerOf<OUTPUT>>;
  /** Runs a function like a tool. Its result must be JSON, and no client sees it. */
  do<T>(
    name: string,
    work: (context: ToolContext<STATE>) => MaybePromise<T>,
    options?: Pick<ToolOptions, "retries" | "timeoutMs" | "idempotent">,
  ): Promise<AsJson<T>>;
  /** Waits for so many milliseconds, or until that time. */
  sleep(name: string, time: number | Date): Promise<void>;
  /** Waits for a person, who is shown `approval`. A timeout counts as a denial. */
  waitFor(
    name: string,
    options: {
      approval: Record<string, unknown>;
      canApprove?: (user: User) => MaybePromise<boolean>;
      /** Only staff can answer. */
      approver?: "staff";
      timeoutMs?: number;
    },
  ): Promise<{ approved: boolean; reason?: string }>;
  /** Waits for the `event` command of that name, and gives its payload. A timeout throws. */
  waitFor<T = unknown>(
    name: string,
    options: { event: string; schema?: FlexibleSchema<T>; timeoutMs?: number },
  ): Promise<T>;
}

export interface WorkflowContext<INPUT = string, STATE = unknown> extends Omit<AgentContext, "state"> {
  input: INPUT;
  step: WorkflowSteps<STATE>;
}

type Shared =
  | "name"
  | "description"
  | "authorize"
  | "stateSchema"
  | "clientState"
  | "onChunk"
  | "stateFromRequest"
  | "guardrails"
  | "onRunEnd";

export interface WorkflowOptions<INPUT = string, OUTPUT = unknown, STATE = unknown>
  extends Pick<AgentOptions<Record<never, never>, unknown, UIDataTypes, object, STATE>, Shared> {
  /** Without it, the input is the message's text. With it, the message must be JSON of this shape. */
  inputSchema?: FlexibleSchema<INPUT>;
  /** It runs again from its start after every pause and crash, so all that varies or has an effect belongs in a step. */
  run(context: WorkflowContext<INPUT, STATE>): Promise<OUTPUT>;
}

/**
 * Defines a workflow: ordinary async code with durable steps. Serve it like an agent, or pass it to `agentTool`.
 * A text that it returns is the reply; anything else is the structured output.
 *
 * @example
 * const article = defineWorkflow({
 *   name: "article",
 *   async run({ input, step }) {
 *     const outline = await step.agent("outline", planner, input);
 *     return step.agent("write", writer, outline);
 *   },
 * });
 */
export function defineWorkflow<INPUT = string, OUTPUT = unknown, STATE = unknown>(
  options: WorkflowOptions<INPUT, OUTPUT, STATE>,
): Agent<AgentMessage<Record<never, never>, OUTPUT, UIDataTypes, object>, OUTPUT, STATE> {
  const { inputSchema, run, ...shared } = options as unknown as WorkflowOptions<unknown>;
  checkName("agent", shared.name);
  if (typeof run !== "function") throw misconfigured(`The workflow "${shared.name}" needs a run function.`);
  const code = { inputSchema, run };
  return {
    ...(shared as AgentOptions),
    workflow: {
      inputSchema,
      drive: (current, interruptedCallIds) => driveWorkflow(code, current, interruptedCallIds),
      findStep: (reply, question, context, toolCallId) =>
        findStep(code, reply, inputOf(reply, question), context, toolCallId),
    },
  };
}
