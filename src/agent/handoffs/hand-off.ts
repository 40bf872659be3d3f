import type { LanguageModelV4Prompt } from "@ai-sdk/provider";
import { jsonSchema } from "@ai-sdk/provider-utils";
import type { Chunk } from "../../protocol/events.ts";
import { toolNameOf } from "../../protocol/messages.ts";
import { wellFormed } from "../../support/values.ts";
import { fromContext } from "../define/context.ts";
import type { Run } from "../loop/run.ts";
import { fromModelMessage } from "../prompt/model-message.ts";
import { isModelsCall, kindOf } from "../record/call-kind.ts";
import type { InternalEvent } from "../record/internal-event.ts";
import { internalEventsOf, lastCallsOf } from "../record/message-record.ts";
import type { ResolvedTools } from "../tools/resolve-tools.ts";
import { checkStateFits } from "../tools/state.ts";
import { type Handoff, handoffsOf, withoutCycles } from "./handoff.ts";

/** In one reply. After that many, the agent in charge is offered none, and has to answer. */
const maxHandoffs = 10;

export async function addHandoffTools({ agent, host, context, rules }: Run, tools: ResolvedTools): Promise<void> {
  if (internalEventsOf(host.reply, "handoff").filter((event) => event.at).length >= maxHandoffs) return;
  for (const via of await handoffsOf(agent, context)) {
    if (!(await fromContext(via.isEnabled ?? true, context))) continue;
    if (via.when) rules.push(via);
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

/** If the step has a handoff that succeeded, the new route. */
export function handOff({ host, route }: Run): { chunks: Chunk[]; internalEvents: InternalEvent[] } | undefined {
  for (const call of lastCallsOf(host.reply).filter(isModelsCall)) {
    const kind = kindOf(call);
    if (kind.type !== "handoff" || call.state !== "output-available") continue;
    const before = withoutCycles(route).flatMap(({ agent, via }) =>
      via ? { agent: agent.name, toolName: via.toolName } : [],
    );
    return {
      chunks: [{ type: "message-metadata", messageMetadata: { agent: kind.agent } }],
      internalEvents: [
        { type: "handoff", route: [...before, { agent: kind.agent, toolName: toolNameOf(call) }], at: Date.now() },
      ],
    };
  }
  return undefined;
}

/** Only what came up to the handoff is filtered: the new agent must still see its own calls. */
export function filterForHandoff(conversation: LanguageModelV4Prompt, via?: Handoff): LanguageModelV4Prompt {
  if (!via?.inputFilter) return conversation;
  const isHandoff = (part: { type: string; toolName?: string }) => part.toolName === via.toolName;
  const end = conversation.findLastIndex(({ role, content }) => role === "tool" && content.some(isHandoff)) + 1;
  if (end === 0) return conversation;
  return [...via.inputFilter(wellFormed(conversation.slice(0, end))).map(fromModelMessage), ...conversation.slice(end)];
}
