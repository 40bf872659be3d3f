import type { ProviderOptions } from "@ai-sdk/provider-utils";
import type {
  FlexibleSchema,
  InferUITool,
  LanguageModel,
  LanguageModelCallOptions,
  ModelMessage,
  Tool as SdkTool,
  StepResult,
  ToolChoice,
  ToolSet,
  UIDataTypes,
  UIMessage,
} from "ai";
import type { ModelTimeout } from "../../models/stall-timer.ts";
import type { BackgroundTask, Chunk } from "../../protocol/events.ts";
import type { AgentProgress } from "../../protocol/infer.ts";
import type { ChatMessage, MessageMetadata, User } from "../../protocol/messages.ts";
import type { PatchOperation } from "../../protocol/patch.ts";
import type { Span } from "../../protocol/trace.ts";
import type { Guardrails } from "../guardrails/guardrails.ts";
import type { Handoff } from "../handoffs/handoff.ts";
import type { Workflow } from "../loop/run.ts";
import type { StateSchema } from "../tools/state.ts";
import { checkName, checkNumbers } from "./check-options.ts";
import type { AgentContext, Emitted, FromContext, MaybePromise } from "./context.ts";
import type { Tool, Tools } from "./define-tool.ts";
import type { Voice } from "./voice.ts";

/** A finished model call with its tool results, as the AI SDK's stop conditions read it. */
export type Step = StepResult<ToolSet>;

export type StopCondition = (options: { steps: Step[] }) => MaybePromise<boolean>;

/** The AI SDK's call settings. */
export interface CallSettings extends LanguageModelCallOptions {
  providerOptions?: ProviderOptions;
  headers?: Record<string, string | undefined>;
}

/** What `prepareStep` may change, for one model call. */
export interface StepOverrides<TOOLS extends Tools = Tools> extends CallSettings {
  model?: LanguageModel;
  instructions?: string;
  messages?: ModelMessage[];
  activeTools?: (keyof TOOLS & string)[];
  toolChoice?: ToolChoice<TOOLS>;
}

export interface HookContext<DATA extends UIDataTypes = UIDataTypes, STATE = unknown> extends AgentContext<STATE> {
  /** The reply so far. */
  message: ChatMessage;
  abortSignal: AbortSignal;
  /** Parts are added when the hook returns; transient ones go out at once. */
  emit(part: Emitted<DATA>): void;
}

export interface AgentOptions<
  TOOLS extends Tools = Tools,
  OUTPUT = unknown,
  DATA extends UIDataTypes = UIDataTypes,
  METADATA extends object = object,
  STATE = unknown,
> extends CallSettings {
  name: string;
  description?: string;
  instructions?: FromContext<string | undefined, NoInfer<STATE>>;
  /** An AI SDK model, or an id at the configured provider. Default: the `MODEL` setting. */
  model?: FromContext<LanguageModel | undefined, NoInfer<STATE>>;
  /** Tried in turn when a model's transient faults outlast its retries. */
  fallbackModels?: FromContext<LanguageModel[]>;
  /** For each model. Default: 2. */
  maxRetries?: number;
  timeout?: ModelTimeout;
  tools?: FromContext<TOOLS, NoInfer<STATE>>;

  /** The shape of the chat's state. Its defaults make the first state. */
  stateSchema?: StateSchema<STATE>;
  /** Gives what clients see of the state. The rest reaches no visitor. If it throws, they see nothing. Default: all of it. */
  clientState?(state: NoInfer<STATE>): unknown;
  /** Lets the request give a chat its first state. Default: false. */
  stateFromRequest?: boolean;
  /** The `context` for AI SDK tools, by tool name. They never get the client's. */
  toolsContext?: FromContext<Record<string, unknown>>;
  toolChoice?: ToolChoice<NoInfer<TOOLS>>;
  /** Lets the page offer tools of its own: any, or those named. Default: none. */
  clientTools?: boolean | string[];
  /** Model calls in one reply. Default: 50. */
  maxSteps?: number;
  stopWhen?: StopCondition | StopCondition[];
  prepareStep?: (
    step: AgentContext<NoInfer<STATE>> & {
      stepNumber: number;
      steps: Step[];
      messages: ModelMessage[];
      instructions?: string;
    },
  ) => MaybePromise<StepOverrides<NoInfer<TOOLS>> | undefined>;
  /** Makes the answer an object of this shape. */
  outputSchema?: FlexibleSchema<OUTPUT>;
  /** The shapes of the data parts that tools and hooks emit, by name. */
  dataSchemas?: { [NAME in keyof DATA]: FlexibleSchema<DATA[NAME]> };

  /** The prompt's budget, by estimate. Default: 100,000. */
  maxPromptTokens?: number;
  /** Asks the provider to cache prompts, where it has to be asked. Default: true. */
  promptCaching?: boolean;

  /** Whether the model is shown the client's `context`, marked as untrusted. Default: true. */
  contextInPrompt?: boolean;
  /** Kept for the model, and sent to no client. */
  withhold?: { reasoning?: boolean; toolResults?: boolean | NoInfer<keyof TOOLS & string>[] };
  /** Agents to which this one may hand the conversation over. As a function, it lets two agents name each other. */
  handoffs?: FromContext<(Agent<unknown> | Handoff)[]>;
  guardrails?: Guardrails;
  /** Gives facts for the model to know in this turn, such as `recallMemories` does. One that it has seen is left out. */
  recall?: (text: string, context: AgentContext<NoInfer<STATE>>) => MaybePromise<string[]>;
  /** Has the fast model summarise the turns that no longer fit the budget. */
  compaction?: boolean | { instructions?: string };
  /** Has the fast model propose follow-up messages. */
  suggestions?: boolean | { count?: number; instructions?: string };
  /** Has the fast model name the chat after its first reply. */
  titles?: boolean;
  /** From `perdure/voice`: lets people talk with the agent. */
  voice?: Voice;
  authorize?: (user: User) => MaybePromise<boolean>;
  /** Your own fields on a reply. It is called as the reply starts, and again as it completes. */
  messageMetadata?: (context: AgentContext<NoInfer<STATE>> & { message: ChatMessage }) => MaybePromise<METADATA>;
  onRunStart?: (context: HookContext<NoInfer<DATA>, NoInfer<STATE>>) => unknown;
  onStepEnd?: (context: HookContext<NoInfer<DATA>, NoInfer<STATE>> & { step: Step }) => unknown;
  /** Gets each chunk of a reply, as readers do. It is not waited for, and cannot fail the run. */
  onChunk?: (chunk: Chunk, context: AgentContext<NoInfer<STATE>>) => unknown;
  /** Called once a run of the agent that the client named has completed, failed or been stopped. After a crash it may be called again. */
  onRunEnd?: (context: AgentContext<NoInfer<STATE>> & { message: ChatMessage; trace: Span }) => unknown;
}

/** What `defineAgent` returns. */
export interface Agent<MESSAGE = UIMessage, OUTPUT = unknown, STATE = unknown, SHOWN = unknown> extends AgentOptions {
  /** Set by `defineWorkflow`, and not for use elsewhere. */
  readonly workflow?: Workflow;
  /** Carries types, and no value. */
  readonly "~types"?: { message: MESSAGE; output: OUTPUT; state: STATE; clientState: SHOWN };
}

type UITool<TOOL> =
  TOOL extends Tool<infer INPUT, infer OUTPUT>
    ? { input: INPUT; output: OUTPUT }
    : TOOL extends SdkTool
      ? InferUITool<TOOL>
      : never;

type Flat<T> = { [KEY in keyof T]: T[KEY] };
type Partly<T> = T extends (infer ITEM)[] ? Partly<ITEM>[] : T extends object ? { [K in keyof T]?: Partly<T[K]> } : T;

/** The type of the messages that an agent with these tools, output, data parts and metadata writes. */
export type AgentMessage<TOOLS, OUTPUT, DATA, METADATA, TARGETS = never> = UIMessage<
  Flat<MessageMetadata & Partial<METADATA>>,
  Flat<
    DATA & {
      output: Partly<OUTPUT>;
      suggestions: string[];
      agent: AgentProgress;
      "state-patch": PatchOperation[];
      "unread-files": string[];
      task: BackgroundTask;
    }
  >,
  {
    [NAME in (keyof TOOLS | KeysOf<ToolsOf<TARGETS>>) & string]:
      | (NAME extends keyof TOOLS ? UITool<TOOLS[NAME]> : never)
      | FieldOf<ToolsOf<TARGETS>, NAME>;
  }
>;

/** The tools of the agents that a conversation can be handed to. One whose type is not known adds none. */
type ToolsOf<TARGET> = TARGET extends { "~types"?: { message: UIMessage<infer _METADATA, infer _DATA, infer TOOLS> } }
  ? string extends keyof TOOLS
    ? never
    : TOOLS
  : never;
type KeysOf<UNION> = UNION extends unknown ? keyof UNION : never;
type FieldOf<UNION, NAME extends string> =
  UNION extends Record<NAME, infer FIELD extends { input: unknown; output: unknown }> ? FIELD : never;

/**
 * Defines an agent. Its message type follows from its tools, schemas and metadata.
 *
 * @example
 * const support = defineAgent({ name: "support", instructions: "You help with orders.", tools: { refund } });
 */
export function defineAgent<
  TOOLS extends Tools = Record<never, never>,
  OUTPUT = unknown,
  DATA extends UIDataTypes = UIDataTypes,
  METADATA extends object = object,
  STATE = unknown,
  TARGETS extends readonly unknown[] = never,
  SHOWN = STATE,
>(
  options: AgentOptions<TOOLS, OUTPUT, DATA, METADATA, STATE> & {
    handoffs?: TARGETS | ((context: AgentContext) => unknown);
    clientState?: (state: NoInfer<STATE>) => SHOWN;
  },
): Agent<AgentMessage<TOOLS, OUTPUT, DATA, METADATA, TARGETS[number]>, OUTPUT, STATE, SHOWN> {
  checkName("agent", options.name);
  checkNumbers(`The agent "${options.name}"`, options, { maxSteps: 1, maxRetries: 0, maxPromptTokens: 100 });
  if (typeof options.tools === "object") for (const name of Object.keys(options.tools)) checkName("tool", name);
  return options as unknown as AgentOptions;
}
