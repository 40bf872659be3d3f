import type { RunResult } from "./events.ts";
import { type ChatMessage, noUsage, type Status, textOf } from "./messages.ts";

/** Sums a reply up. `status` is the chat's, for a message that has no reply yet. */
export function resultOf(
  ids: { chatId: string; runId: string },
  message: ChatMessage | null,
  status: Status,
): RunResult {
  const metadata = message?.metadata;
  return {
    ...ids,
    status: metadata?.status ?? status,
    stopReason: metadata?.stopReason ?? null,
    text: message ? textOf(message) : "",
    output: outputOf(message) ?? null,
    usage: metadata?.usage ?? noUsage,
    message,
    ...metadata?.error,
  };
}

/** Undefined until the run completes: before that, the part holds an object that is partial and unchecked. */
export function outputOf(reply: ChatMessage | null): unknown {
  const part = reply?.parts.findLast(({ type }) => type === "data-output");
  return part && "data" in part && reply?.metadata?.status === "completed" ? part.data : undefined;
}
