import type { LanguageModelV4Prompt } from "@ai-sdk/provider";
import { type FlexibleSchema, jsonSchema, type ModelMessage } from "ai";
import { checkName } from "../../agent/define/check-options.ts";
import { type AgentContext, type FromContext, fromContext, type MaybePromise } from "../../agent/define/context.ts";
import type { Agent } from "../../agent/define/define-agent.ts";
import type { ToolContext } from "../../agent/define/define-tool.ts";
import { mayUse } from "../../agent/define/find-agent.ts";
import { fromModelMessage } from "../../agent/prompt/model-message.ts";
import { internalEventsOf, type MessageRecord } from "../../agent/record/message-record.ts";
import type { ResolvedTools } from "../../agent/tools/resolve-tools.ts";
import { checkStateFits } from "../../agent/tools/state.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { wellFormed } from "../../support/values.ts";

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
  /** Runs like a tool. If it throws, there is no handoff. */
  onHandoff?: (input: INPUT, context: ToolContext) => MaybePromise<unknown>;
}

/** What `handoff` returns. */
export interface Handoff extends HandoffOptions {
  agent: Agent;
  toolName: string;
}

/** An agent on the way from the one that the client named to the one in charge. */
export interface RouteStop {
  agent: Agent;
  via?: Handoff;
}

/** In one reply. After that many, the agent in charge is offered none, and has to answer. */
const maxHandoffs = 10;

/**
 * Describes a handoff in more detail than listing the agent does.
 *
 * @example
 * defineAgent({ name: "triage", handoffs: [handoff(billing, { inputSchema: z.object({ reason: z.string() }) })] });
 */
export function handoff<INPUT = Record<string, never>>(
  agent: Agent<unknown>,
  options: HandoffOptions<INPUT> = {},
): Handoff {
  const toolName = options.toolName ?? `transfer_to_${agent.name}`.slice(0, 64);
  checkName("tool", toolName);
  return { ...(options as HandoffOptions), agent: agent as Agent, toolName };
}

async function handoffsOf(agent: Agent, context: AgentContext): Promise<Handoff[]> {
  const all = (await fromContext(agent.handoffs ?? [], context)).map((item) =>
    "agent" in item ? item : handoff(item),
  );
  const allowed = await Promise.all(all.map((item) => mayUse(item.agent, context.user)));
  return all.filter((_, index) => allowed[index]);
}

/** Follows a reply's handoffs from its first agent. A new turn goes as far as it still can; a begun one must arrive. */
export async function followRoute(first: Agent, reply: MessageRecord, context: AgentContext): Promise<RouteStop[]> {
  const links: RouteStop[] = [{ agent: first }];
  const note = internalEventsOf(reply, "handoff").at(-1);
  let from = first;
  for (const hop of note?.route ?? []) {
    const via = (await handoffsOf(from, context)).find(
      ({ agent, toolName }) => agent.name === hop.agent && toolName === hop.toolName,
    );
    if (!via && internalEventsOf(reply, "step").length === 0) break;
    if (!via)
      throw new PerdureError(
        "UNKNOWN_AGENT",
        `The agent "${hop.agent}" is no longer deployed, so this reply cannot go on.`,
      );
    links.push({ agent: via.agent, via });
    from = via.agent;
  }
  return links;
}

/** The links without their loops, so that handing back and forth does not make a route grow. */
export function withoutCycles(links: RouteStop[]): RouteStop[] {
  const kept: RouteStop[] = [];
  for (const link of links) {
    const seen = kept.findIndex(({ agent }) => agent.name === link.agent.name);
    if (seen < 0) kept.push(link);
    else kept.length = seen + 1;
  }
  return kept;
}

export async function addHandoffs(
  tools: ResolvedTools,
  agent: Agent,
  reply: MessageRecord,
  context: AgentContext,
): Promise<void> {
  if (internalEventsOf(reply, "handoff").filter((note) => note.at).length >= maxHandoffs) return;
  for (const via of await handoffsOf(agent, context)) {
    if (!(await fromContext(via.isEnabled ?? true, context))) continue;
    const { name, description = "" } = via.agent;
    tools.set(via.toolName, {
      description: via.description ?? `Hand the conversation over to the agent "${name}". ${description}`.trim(),
      inputSchema: via.inputSchema ?? jsonSchema({ type: "object", properties: {} }),
      metadata: { handoff: name },
      idempotent: !via.onHandoff,
      async execute(input, toolContext) {
        checkStateFits(via.agent, toolContext.state);
        await via.onHandoff?.(input, toolContext);
        return `The agent "${name}" is now in charge, and answers the user.`;
      },
    });
  }
}

/** Only what came up to the handoff is filtered: the new agent must still see its own calls. */
export function filterInput(conversation: LanguageModelV4Prompt, via?: Handoff): LanguageModelV4Prompt {
  if (!via?.inputFilter) return conversation;
  const isHandoff = (part: { type: string; toolName?: string }) => part.toolName === via.toolName;
  const end = conversation.findLastIndex(({ role, content }) => role === "tool" && content.some(isHandoff)) + 1;
  return end === 0
    ? conversation
    : [...via.inputFilter(wellFormed(conversation.slice(0, end))).map(fromModelMessage), ...conversation.slice(end)];
}
