import type { FlexibleSchema, LanguageModel } from "ai";
import type { ModelSource } from "../../models/configured-provider.ts";
import type { AgentContext } from "../define/context.ts";
import type { Agent } from "../define/define-agent.ts";
import type { Handoff } from "../handoffs/handoff.ts";
import type { MessageRecord } from "../record/message-record.ts";
import type { ResolvedTool, ResolvedTools } from "../tools/resolve-tools.ts";
import type { StateSchema } from "../tools/state.ts";
import type { RunOptions } from "./run-agent.ts";
import type { RunHost } from "./run-host.ts";

/** Takes the model's place in the loop. */
export interface Workflow {
  inputSchema?: FlexibleSchema<unknown>;
  drive(run: Run, interruptedCallIds: Set<string>): Promise<void>;
  /** The definition of one of the steps at which the reply stands. It runs no step. */
  findStep(
    reply: MessageRecord,
    question: MessageRecord | undefined,
    context: AgentContext,
    toolCallId: string,
  ): Promise<ResolvedTool | undefined>;
}

/** An agent on the way from the one that the client named to the one in charge. */
export interface RouteStop {
  agent: Agent;
  /** How the conversation came to this agent. */
  via?: Handoff;
}

/** An agent at work on one reply, with its options worked out. */
export interface Run {
  host: RunHost;

  /** The agent in charge, which is the last of `route`. */
  agent: Agent;
  route: RouteStop[];
  /** The run that this one works for, if it is a sub-agent's. */
  outer?: Run;
  /** The loop itself, for sub-agents and side agents. It is passed down to avoid a circular import. */
  runAgent(host: RunHost, options: RunOptions): Promise<void>;
  /** Set if the user has a key of their own. The `models` run on it, and so cost the site nothing. */
  ownKey?: { key: string; models: WeakSet<object> };
  /** Set if the agent's `outputSchema` came with the request. */
  hasClientsSchema?: boolean;
  /** The open calls that have begun, in this process or before a crash. Any other is sure to have had no effect. */
  begunCallIds: Set<string>;
  stateSchemas: StateSchema[];
  context: AgentContext;
  source: ModelSource;
  instructions?: string;
  model?: LanguageModel;
  fallbackModels: LanguageModel[];
  tools: ResolvedTools;
  /** The enabled handoffs that have a `when`, in order. */
  rules: Handoff[];
}

export function outermostOf(run: Run): Run {
  return run.outer ? outermostOf(run.outer) : run;
}
