import type { Chunk } from "../../protocol/events.ts";
import { type ToolPart, toolNameOf } from "../../protocol/messages.ts";

/** A whole text part that will stand at this position. */
export function textChunks(position: number, text: string): Chunk[] {
  const id = String(position);
  return text
    ? [
        { type: "text-start", id },
        { type: "text-delta", id, delta: text },
        { type: "text-end", id },
      ]
    : [];
}

export function approvalChunk(call: ToolPart, { approved, reason }: { approved: boolean; reason?: string }): Chunk {
  const { approval, providerExecuted } = call;
  return {
    type: "tool-approval-response",
    approvalId: approval?.id ?? "",
    approved,
    ...(reason ? { reason } : {}),
    ...(providerExecuted && { providerExecuted }),
  };
}

/** Hands a client the call that has just been approved. */
export function announceAgain(call: ToolPart): Chunk {
  const { unapproved: _unapproved, ...toolMetadata } = call.toolMetadata ?? {};
  const named = {
    toolCallId: call.toolCallId,
    toolName: toolNameOf(call),
    ...(call.type === "dynamic-tool" && { dynamic: true }),
  };
  return { type: "tool-input-available", ...named, input: call.input, toolMetadata };
}

export function resultChunk(toolCallId: string, result: { output?: unknown; errorText?: string }): Chunk {
  const { output = null, errorText } = result;
  return errorText === undefined
    ? { type: "tool-output-available", toolCallId, output }
    : { type: "tool-output-error", toolCallId, errorText };
}

/** Stored errors are recognised by these words, so they must not change. */
const notRun = "The tool did not run: the reply failed before the call began.";

export function notRunChunk({ toolCallId }: ToolPart): Chunk {
  return resultChunk(toolCallId, { errorText: notRun });
}

/** Whether a failure closed the call before it began, so that a retry can run it. */
export function wasNeverRun(call: ToolPart): boolean {
  return call.errorText === notRun;
}
