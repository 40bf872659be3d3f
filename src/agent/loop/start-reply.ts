import type { Chunk } from "../../protocol/events.ts";
import type { Agent } from "../define/define-agent.ts";
import type { InternalEvent, InternalEventOf } from "../record/internal-event.ts";
import { internalEventsOf, type MessageRecord, stateEventOf } from "../record/message-record.ts";

/**
 * The chunks and internal events that start a reply. It inherits the state and the agent in charge from the reply
 * before it. Its first step opens at once, unless a callback, a handoff or the state's defaults may add chunks first.
 */
export function startReply(
  agent: Agent | undefined,
  messageId: string,
  request: InternalEventOf<"request">,
  previous?: MessageRecord,
): { start: Chunk; opening: Chunk[]; internalEvents: InternalEvent[] } {
  const name = request.options.agent;
  const isSameAgent = previous && internalEventsOf(previous, "request")[0]?.options.agent === name;
  const route = (isSameAgent && internalEventsOf(previous, "handoff").at(-1)?.route) || [];
  const state = stateEventOf(previous);
  const internalEvents: InternalEvent[] = [request];
  if (route.length > 0) internalEvents.push({ type: "handoff", route });
  if (state) internalEvents.push(state);
  const messageMetadata = { createdAt: Date.now(), agent: route.at(-1)?.agent ?? name, status: "running" } as const;
  const canOpenStepNow =
    agent && route.length === 0 && !agent.onRunStart && !agent.messageMetadata && !agent.stateSchema;
  return {
    start: { type: "start", messageId, messageMetadata },
    opening: canOpenStepNow ? [{ type: "start-step" }] : [],
    internalEvents,
  };
}
