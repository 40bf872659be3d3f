import type { FinishReason } from "ai";
import type { Chunk } from "../../protocol/events.ts";
import {
  isSettled,
  isToolPart,
  lastStepOf,
  type MessageMetadata,
  type StopReason,
  type ToolPart,
  toolNameOf,
} from "../../protocol/messages.ts";
import { isClientCall } from "../record/call-kind.ts";
import { approvalChunk, resultChunk } from "../record/chunks.ts";
import {
  hasOpenStep,
  internalEventsOf,
  lastCallsOf,
  type MessageRecord,
  openHostedCallsOf,
  usageIn,
} from "../record/message-record.ts";
import { unknownEffect } from "../tools/idempotency-key.ts";
import type { RunEnding } from "./run-host.ts";

const finishReasons: Record<StopReason, FinishReason> = {
  end_turn: "stop",
  stop_sequence: "stop",
  tool_use: "tool-calls",
  max_steps: "tool-calls",
  max_tokens: "length",
  content_filter: "content-filter",
  refusal: "content-filter",
  error: "error",
  unknown: "other",
};

/** The chunks that end a reply wherever it stands, and leave nothing in it half done. */
export function endReply(reply: MessageRecord, ending: RunEnding): Chunk[] {
  const { status, stopReason, error } = ending;
  const chunks: Chunk[] = [];
  const isOver = status === "completed" || status === "stopped";
  if (hasOpenStep(reply)) chunks.push(...(isOver ? closeStep(reply) : withdrawStep(reply)));
  else if (isOver || status === "failed") chunks.push(...closeCalls(reply));
  // A stock client that finds settled calls in the last step posts again, for ever. An empty step stops that.
  if (isOver && lastCallsOf(reply).length > 0) chunks.push({ type: "start-step" }, { type: "finish-step" });

  const messageMetadata = endMetadata(reply, ending);
  const finish: Chunk = { type: "finish", finishReason: finishReasons[stopReason], messageMetadata };
  if (!error) return [...chunks, finish];
  // Stock clients read nothing after an error.
  return [...chunks, { type: "message-metadata", messageMetadata }, { type: "error", errorText: error.error }, finish];
}

export function endMetadata(reply: MessageRecord, { status, stopReason, error }: RunEnding): MessageMetadata {
  const model = internalEventsOf(reply, "step").at(-1)?.modelId;
  const usage = usageIn(reply.internalEvents);
  return { status, stopReason, finishedAt: Date.now(), usage, ...(model && { model }), ...(error && { error }) };
}

/** Takes a paused or failed reply up again. */
export function reopenReply({ message }: MessageRecord): Chunk {
  const cleared = message.metadata?.error ? { error: null } : {};
  const messageMetadata = { status: "running", stopReason: null, finishedAt: null, ...cleared } as const;
  return { type: "start", messageId: message.id, messageMetadata };
}

export function withdrawStep({ message }: MessageRecord): Chunk[] {
  return lastStepOf(message).length > 0 ? [{ type: "reset-step" }] : [];
}

/** Keeps what a broken-off model call has said so far. */
function closeStep({ message }: MessageRecord): Chunk[] {
  const chunks = message.parts.flatMap((part, index): Chunk[] => {
    if (part.type === "text" || part.type === "reasoning") {
      return part.state === "streaming" ? [{ type: `${part.type}-end`, id: String(index) }] : [];
    }
    if (!isToolPart(part) || isSettled(part)) return [];
    // An earlier step's call keeps its input, and is closed as it would be had no step begun.
    if (part.providerExecuted && part.state !== "input-streaming") return closeCall(part);
    const call = { toolCallId: part.toolCallId, toolName: toolNameOf(part), input: part.input ?? {} };
    const dynamic = part.type === "dynamic-tool" ? { dynamic: true } : {};
    return [
      { type: "tool-input-error", ...call, ...dynamic, errorText: "The reply was stopped before this call ran." },
    ];
  });
  return [...chunks, { type: "finish-step" }];
}

export function closeCalls(reply: MessageRecord): Chunk[] {
  return [...new Set([...lastCallsOf(reply), ...openHostedCallsOf(reply)])].flatMap(closeCall);
}

/** Stored errors are recognised by these words, so they must not change. */
export const hostedCallInterrupted = "The call was interrupted before the provider gave its result.";

export const unansweredApproval = "The call was not approved: the conversation went on without an answer.";

function closeCall(call: ToolPart): Chunk[] {
  if (isSettled(call)) return [];
  const denied: Chunk = { type: "tool-output-denied", toolCallId: call.toolCallId };
  if (call.state === "approval-requested") {
    return [approvalChunk(call, { approved: false, reason: unansweredApproval }), denied];
  }
  if (call.approval?.approved === false) return [denied];
  if (call.providerExecuted)
    return [
      {
        type: "tool-output-error",
        toolCallId: call.toolCallId,
        errorText: hostedCallInterrupted,
        providerExecuted: true,
      },
    ];
  const errorText = isClientCall(call)
    ? "The call was interrupted: the client gave no result."
    : `The call was interrupted before it finished. It ${unknownEffect}.`;
  return [resultChunk(call.toolCallId, { errorText })];
}
