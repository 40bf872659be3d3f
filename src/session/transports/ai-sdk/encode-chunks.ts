import { isClientCall, kindOf } from "../../../agent/record/call-kind.ts";
import type { Chunk } from "../../../protocol/events.ts";
import type { RunRef } from "../../../protocol/ids.ts";
import { isSettled, isToolPart } from "../../../protocol/messages.ts";
import type { Chat } from "../../chat.ts";
import { openCalls, waitsForPerson } from "../../runs/waits.ts";
import { findReply } from "../follow-reply.ts";
import type { ChunkBatch } from "../protocol-adapter.ts";
import type { StreamedChunk } from "../replay.ts";

// What streams carry only so that the AI SDK's own clients do the right thing. None of it is stored.

export function toAiSdkChunks(chat: Chat, run: RunRef, { chunks, replay }: ChunkBatch): StreamedChunk[] {
  const quietCallIds = replay && settledCallIds(replay);
  const adapted = chunks.map(({ cursor, event }) => ({ cursor, event: adaptChunk(event, quietCallIds) }));
  const last = adapted.at(-1);
  const isPause =
    last?.event.type === "finish" && last.cursor !== undefined && findReply(chat, run)?.key === chat.state.head;
  return isPause ? [...adapted.slice(0, -1), ...approveWaitingSubAgents(chat), last] : adapted;
}

/** The calls for which a replay must not fire `onToolCall`. */
function settledCallIds({ message, isWhole }: NonNullable<ChunkBatch["replay"]>): Set<string> {
  const calls = message.parts.filter(isToolPart).filter((call) => isSettled(call) && (isWhole || isClientCall(call)));
  return new Set(calls.map((call) => call.toolCallId));
}

/** A client fires `onToolCall` for each input that becomes available, unless the provider runs the call. */
function adaptChunk(chunk: Chunk, quietCallIds?: Set<string>): Chunk {
  // Results and approval responses reset `providerExecuted`, which this stream or an earlier one may have set.
  if (
    chunk.type === "tool-output-available" ||
    chunk.type === "tool-output-error" ||
    chunk.type === "tool-approval-response"
  )
    return { ...chunk, providerExecuted: chunk.providerExecuted ?? false };
  if (chunk.type !== "tool-input-available") return chunk;
  // A settled call is marked as the provider's until its result arrives, so that `onToolCall` does not fire.
  const marked = quietCallIds?.has(chunk.toolCallId) ? { ...chunk, providerExecuted: true } : chunk;
  // A call that awaits approval is sent as an input error for the same reason. Its approval request follows at once.
  return chunk.toolMetadata?.unapproved ? { ...marked, type: "tool-input-error", errorText: "" } : marked;
}

/**
 * `sendAutomaticallyWhen` waits until every call of the step has an answer, and a sub-agent's own call has none
 * while one of its calls waits for the person. So it is passed off as approved, and as the provider's.
 */
function approveWaitingSubAgents(chat: Chat): StreamedChunk[] {
  if (!waitsForPerson(chat)) return [];
  const open = openCalls(chat).filter(
    (call) => kindOf(call).type === "sub-agent" && call.state !== "approval-requested",
  );
  return open.flatMap(({ toolCallId, approval }): StreamedChunk[] => {
    const approvalId = approval?.id ?? `auto_${toolCallId}`;
    return [
      { event: { type: "tool-approval-request", toolCallId, approvalId } },
      { event: { type: "tool-approval-response", approvalId, approved: true, providerExecuted: true } },
    ];
  });
}
