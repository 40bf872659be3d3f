import type { StopReason, Usage } from "../protocol/messages.ts";
import type { Finish } from "./providers/profile.ts";

/** Reasons that the packages do not know, such as DeepSeek's `insufficient_system_resource`. */
const failureReason = /error|resource|abort|cancel|time.?out|overload|malformed|unexpected/i;

/** Whether the provider ended the stream without having finished its answer. */
export function brokeOff({ finishReason: { unified, raw } }: Finish): boolean {
  if (unified === "error" || unified === "interrupted" || raw === "error") return true;
  // A provider of an older specification has only "other" for a stream that ends with no reason.
  return unified === "other" && (raw === undefined || failureReason.test(raw));
}

export function usageOf({ usage }: Finish): Usage {
  const inputTokens = usage.inputTokens.total ?? 0;
  const outputTokens = usage.outputTokens.total ?? 0;
  const cacheWriteTokens = usage.inputTokens.cacheWrite;
  return {
    inputTokens,
    outputTokens,
    totalTokens: inputTokens + outputTokens,
    reasoningTokens: usage.outputTokens.reasoning ?? 0,
    cachedInputTokens: usage.inputTokens.cacheRead ?? 0,
    ...(cacheWriteTokens ? { cacheWriteTokens } : {}),
  };
}

export function stopReasonOf({ unified, raw }: Finish["finishReason"]): StopReason {
  if (raw === "stop_sequence" || raw === "refusal") return raw;
  if (unified === "stop" || raw === "end_turn") return "end_turn";
  if (unified === "length" || raw === "max_tokens" || raw === "model_length") return "max_tokens";
  if (unified === "tool-calls") return "tool_use";
  // OpenAI's providers report a refusal as a filtered reply that nonetheless ended normally.
  if (unified === "content-filter") return raw === undefined || raw === "stop" ? "refusal" : "content_filter";
  return "unknown";
}
