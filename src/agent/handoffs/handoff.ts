import type { FlexibleSchema, ModelMessage } from "ai";
import { checkName, misconfigured } from "../define/check-options.ts";
import { type AgentContext, type FromContext, fromContext, type MaybePromise } from "../define/context.ts";
import type { Agent } from "../define/define-agent.ts";
import type { ToolContext } from "../define/define-tool.ts";
import { agentGone, mayUse } from "../define/find-agent.ts";
import type { RouteStop } from "../loop/run.ts";
import { internalEventsOf, type MessageRecord } from "../record/message-record.ts";

export interface HandoffOptions<INPUT = unknown> {
  /** Default: `transfer_to_NAME`. */
  toolName?: string;
  /** Default: made from the agent's own. */
  description?: string;
  /** What the model must say when it hands off. */
  inputSchema?: FlexibleSchema<INPUT>;
  /** Chooses what the new agent sees of the conversation up to the handoff, in this turn and later ones. */
  inputFilter?: (messages: ModelMessage[]) => ModelMessage[];
  isEnabled?: FromContext<boolean>;
  /** A rule. The first in the list that holds for a new message hands off, with no model call. */
  when?: (text: string, context: AgentContext) => MaybePromise<boolean>;
  /** Runs like a tool. If it throws, there is no handoff. */
  onHandoff?: (input: INPUT, context: ToolContext) => MaybePromise<unknown>;
}

/** What `handoff` returns. */
export interface Handoff<MESSAGE = unknown> extends HandoffOptions {
  readonly "~types"?: { message: MESSAGE };
  agent: Agent;
  toolName: string;
}

/**
 * Describes a handoff in more detail than listing the agent does.
 *
 * @example
 * defineAgent({ name: "triage", handoffs: [handoff(billing, { inputSchema: z.object({ reason: z.string() }) })] });
 */
export function handoff<INPUT = Record<string, never>, MESSAGE = unknown>(
  agent: Agent<MESSAGE>,
  options: HandoffOptions<INPUT> = {},
): Handoff<MESSAGE> {
  const toolName = options.toolName ?? `transfer_to_${agent.name}`.slice(0, 64);
  checkName("tool", toolName);
  if (options.when && options.inputSchema)
    throw misconfigured(
      `The handoff to "${agent.name}" cannot have both when and inputSchema: a rule has no model to fill it in.`,
    );
  return { ...(options as HandoffOptions), agent: agent as Agent, toolName };
}

/** Those of the agent's handoffs that lead to an agent which this user may use. */
export async function handoffsOf(agent: Agent, context: AgentContext): Promise<Handoff[]> {
  const all = (await fromContext(agent.handoffs ?? [], context)).map((item) =>
    "agent" in item ? item : handoff(item),
  );
  const allowed = await Promise.all(all.map((item) => mayUse(item.agent, context.user)));
  return all.filter((_, index) => allowed[index]);
}

/**
 * Follows a reply's handoffs from its first agent. If one is no longer available, a new reply stays with the agent
 * before it, and a reply that already has a step fails.
 */
export async function followRoute(first: Agent, reply: MessageRecord, context: AgentContext): Promise<RouteStop[]> {
  const route: RouteStop[] = [{ agent: first }];
  const event = internalEventsOf(reply, "handoff").at(-1);
  let from = first;
  for (const hop of event?.route ?? []) {
    const via = (await handoffsOf(from, context)).find(
      ({ agent, toolName }) => agent.name === hop.agent && toolName === hop.toolName,
    );
    if (!via && internalEventsOf(reply, "step").length === 0) break;
    if (!via) throw agentGone(hop.agent);
    route.push({ agent: via.agent, via });
    from = via.agent;
  }
  return route;
}

/** The route without its cycles, so that handing back and forth does not make a route grow. */
export function withoutCycles(route: RouteStop[]): RouteStop[] {
  const kept: RouteStop[] = [];
  for (const stop of route) {
    const seen = kept.findIndex(({ agent }) => agent.name === stop.agent.name);
    if (seen < 0) kept.push(stop);
    else kept.length = seen + 1;
  }
  return kept;
}
