import type { RunResult } from "./events.ts";
import { type ChatMessage, noUsage, type Status, textOf } from "./messages.ts";

/** Sums a reply up. `status` is the chat's, for a message that has no reply yet. */
export function resultOf(
  ids: { chatId: string; runId: string },
  message: ChatMessage | null,
  status: Status,
): RunResult {
  const output = message?.parts.findLast((part) => part.type === "data-output");
  const metadata = message?.metadata;
  return {
    ...ids,
    status: metadata?.status ?? status,
    stopReason: metadata?.stopReason ?? null,
    text: message ? textOf(message) : "",
    // Until the run completes, the part holds an object that is partial and unchecked.
    output: output && "data" in output && metadata?.status === "completed" ? output.data : null,
    usage: metadata?.usage ?? noUsage,
    message,
    ...metadata?.error,
  };
}
