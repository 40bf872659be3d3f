import { hasOpenStep, lastCallsOf } from "../../../agent/record/message-record.ts";
import type { Chunk } from "../../../protocol/events.ts";
import { isSettled } from "../../../protocol/messages.ts";
import type { Chat } from "../../chat.ts";
import { waitsForPerson } from "../../runtime/waits.ts";
import type { StreamedChunk } from "../replay.ts";

// What streams carry only so that the AI SDK's own clients do the right thing. None of it is stored.

/** `onToolCall` must not fire before an approval. An error sets the input without it, and the approval request follows at once. */
export function holdBack({ cursor, event }: StreamedChunk): StreamedChunk {
  const isEarly = event.type === "tool-input-available" && event.toolMetadata?.unapproved;
  return { cursor, event: isEarly ? { ...event, type: "tool-input-error", errorText: "" } : event };
}

/**
 * `sendAutomaticallyWhen` waits until every call of the step has an answer, and a sub-agent's own call has none
 * while one of its calls waits for the person. So it is passed off as approved, and as the provider's.
 */
export function excuseSubAgents(chat: Chat): StreamedChunk[] {
  const { reply } = chat;
  if (!reply || hasOpenStep(reply) || !waitsForPerson(chat)) return [];
  const open = lastCallsOf(reply).filter(
    (call) => call.toolMetadata?.agent && !isSettled(call) && call.state !== "approval-requested",
  );
  const chunks = open.flatMap(({ toolCallId, approval }): Chunk[] => {
    const approvalId = approval?.id ?? `auto_${toolCallId}`;
    return [
      { type: "tool-approval-request", toolCallId, approvalId },
      { type: "tool-approval-response", approvalId, approved: true, providerExecuted: true },
    ];
  });
  return chunks.map((event) => ({ event }));
}
