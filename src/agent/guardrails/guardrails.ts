import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { ChatMessage } from "../../protocol/messages.ts";
import type { AgentContext, MaybePromise } from "../define/context.ts";
import type { Agent } from "../define/define-agent.ts";
import type { Run } from "../loop/run.ts";

/** Nothing or `true` passes. `false` blocks with a general message. */
export type Verdict<VALUE> = undefined | boolean | { block: string } | { rewrite: VALUE };

/** A function, a schema whose issues block and whose transforms rewrite, or an agent whose instructions are the policy. */
export type Guardrail<VALUE, MORE = unknown> =
  | ((value: VALUE, context: AgentContext & MORE & { abortSignal: AbortSignal }) => MaybePromise<Verdict<VALUE>>)
  | StandardSchemaV1<unknown, VALUE>
  | Agent<unknown>;

/** Where a client's text came from. A block on `message` or `response-format` refuses the turn, and any other leaves the text out. */
export type InputField =
  "message" | "attachment" | "name" | "context" | "state" | "tools" | "tool-call" | "tool-result" | "response-format";

type Some<T> = T | T[];

/** They run in order, each on what the one before has left. An agent's guardrails stay in force after its handoffs. */
export interface Guardrails {
  /** On all that a client wrote, before any model sees it. `field` says which part of its request the text is. */
  input?: Some<Guardrail<string, { message: Pick<ChatMessage, "id" | "parts">; field: InputField }>>;
  /** On each step's text, which is held back until it has passed. */
  output?: Some<Guardrail<string>>;
  /** On each call, before it is approved or run. The model is told of a block, and goes on. */
  toolCall?: Some<Guardrail<GuardedCall>>;
}

/** The agents whose guardrails of this kind apply to the run. */
export function agentsWithGuardrails({ route, outer }: Run, stage: keyof Guardrails): Agent[] {
  // A sub-agent inherits `toolCall` guardrails, or its parent could evade them by delegating the call.
  const inherited = outer && stage === "toolCall" ? agentsWithGuardrails(outer, stage) : [];
  const agents = new Map([...inherited, ...route.map((stop) => stop.agent)].map((agent) => [agent.name, agent]));
  return [...agents.values()].filter((agent) => guardrailsOf(agent, stage).length > 0);
}

export function guardrailsOf(agent: Agent, stage: keyof Guardrails): unknown[] {
  return [agent.guardrails?.[stage] ?? []].flat();
}

/** A tool call as a check sees it. */
export interface GuardedCall {
  toolName: string;
  input: Record<string, unknown>;
}

export function isGuarded(run: Run, stage: keyof Guardrails): boolean {
  return agentsWithGuardrails(run, stage).length > 0;
}
