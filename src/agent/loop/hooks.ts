import type { LanguageModelV4Prompt } from "@ai-sdk/provider";
import type { LanguageModel } from "ai";
import type { Chunk } from "../../protocol/events.ts";
import type { AgentContext } from "../define/context.ts";
import type { Agent } from "../define/define-agent.ts";
import type { FeatureToolContext } from "../define/extension-points.ts";
import type { InternalEvent } from "../record/internal-event.ts";
import type { MessageRecord } from "../record/message-record.ts";
import type { ResolvedTools } from "../tools/resolve-tools.ts";
import type { RouteStop, Run } from "./run.ts";

/** A value that a check has passed, perhaps rewritten; or the reason why it is blocked. */
export interface CheckResult<VALUE> {
  value: VALUE;
  block?: string;
}

/** A tool call as a check sees it. */
export interface GuardedCall {
  toolName: string;
  input: Record<string, unknown>;
}

/** The points at which a feature can join one run, in the order in which a turn passes them. */
export interface LoopHooks {
  /** Adds to the agent's tools. */
  extendTools(tools: ResolvedTools): Promise<void>;
  /** Before each step. A text refuses the turn, and becomes the reply. */
  checkInput(): Promise<string | undefined>;
  beforeModelCall(): Promise<void>;
  /** A model to try before the agent's own. */
  preferredModel(): LanguageModel | undefined;
  /** Folds the turns that no longer fit the prompt into the summary so far. Undefined if that fails. */
  summarise(turns: LanguageModelV4Prompt, earlier: string | undefined, budget: number): Promise<string | undefined>;
  /** Changes what the model sees of the conversation. */
  transformHistory(messages: LanguageModelV4Prompt): LanguageModelV4Prompt;
  /** On each step's text. While any feature has this hook, no reader gets the text before it has passed. */
  checkOutput(text: string): Promise<CheckResult<string>>;
  /** Before a call is approved or run. A block becomes the call's error. `earlierTools` were called in the same step. */
  beforeToolCall(call: GuardedCall, earlierTools: string[]): Promise<CheckResult<GuardedCall>>;
  extendToolContext(idempotencyKey: string): Partial<FeatureToolContext>;
  /** Once a step's calls are settled. What it returns is committed, and the loop then looks for the agent in charge anew. */
  afterStep(): { chunks: Chunk[]; internalEvents: InternalEvent[] } | undefined;
  /** Once the reply is complete. It is skipped or broken off when a message waits, and a crash does not repeat it. */
  afterRun(): Promise<void>;
}

/** A feature's part in the loop. */
export interface LoopFeature {
  /** Called as an agent takes up a reply. The run's model and tools are set afterwards, so read them in the hooks. */
  hooksFor(run: Run): Partial<LoopHooks> | undefined;
  /** The agents that a reply has passed through, from the one that was asked to the one in charge. */
  findRoute?(first: Agent, reply: MessageRecord, context: AgentContext): Promise<RouteStop[]>;
  /** Whether this agent's `checkInput` may block or rewrite a message. Until it has run, the text is not listed or logged. */
  checksInput?(agent: Agent): boolean;
}

export async function findRoute(
  features: LoopFeature[],
  first: Agent,
  reply: MessageRecord,
  context: AgentContext,
): Promise<RouteStop[]> {
  const router = features.find((feature) => feature.findRoute);
  return (await router?.findRoute?.(first, reply, context)) ?? [{ agent: first }];
}

export function checkOutput({ hooks }: Run, text: string): Promise<CheckResult<string>> {
  return runChecks(hooks.all("checkOutput"), text);
}

/** Gives each check what the one before has left, and ends at the first block. */
export async function runChecks<VALUE, MORE extends unknown[]>(
  checks: ((value: VALUE, ...more: MORE) => Promise<CheckResult<VALUE>>)[],
  value: VALUE,
  ...more: MORE
): Promise<CheckResult<VALUE>> {
  let result: CheckResult<VALUE> = { value };
  for (const check of checks) if (result.block === undefined) result = await check(result.value, ...more);
  return result;
}

export function anyChecksInput(features: LoopFeature[], agent: Agent): boolean {
  return features.some((feature) => feature.checksInput?.(agent));
}
