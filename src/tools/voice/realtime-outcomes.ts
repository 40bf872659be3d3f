import type {
  LanguageModelV4FinishReason,
  LanguageModelV4StreamPart,
  Experimental_RealtimeModelV4ServerEvent as ServerEvent,
} from "@ai-sdk/provider";
import { readError } from "../../models/faults/error-details.ts";
import { toModelFault } from "../../models/faults/to-model-fault.ts";
import type { Settings } from "../../models/settings.ts";
import { PerdureError } from "../../protocol/errors.ts";

// The package passes on neither why a response ended nor that a transcription failed, so both are read from raw events.

export const transcriptionModel = "gpt-realtime-whisper";

interface RawResponseDone {
  response?: { status_details?: { reason?: string; error?: object } | null };
}

/** The part with which a response's stream ends. The loop sorts an error into a fault, as for any model. */
export function lastPartOf(
  event: Extract<ServerEvent, { type: "response-done" }>,
  hasCalls: boolean,
): LanguageModelV4StreamPart {
  const { reason, error } = (event.raw as RawResponseDone).response?.status_details ?? {};
  if (error) return { type: "error", error };
  const { inputTokens, outputTokens, cachedInputTokens } = event.usage ?? {};
  return {
    type: "finish",
    finishReason: { unified: unifiedReasonOf(event.status, reason, hasCalls), raw: reason ?? event.status },
    usage: {
      inputTokens: { total: inputTokens, noCache: undefined, cacheRead: cachedInputTokens, cacheWrite: undefined },
      outputTokens: { total: outputTokens, text: undefined, reasoning: undefined },
    },
  };
}

function unifiedReasonOf(
  status: string,
  reason: string | undefined,
  hasCalls: boolean,
): LanguageModelV4FinishReason["unified"] {
  if (status === "completed") return hasCalls ? "tool-calls" : "stop";
  if (reason === "content_filter") return "content-filter";
  return status === "incomplete" ? "length" : "error";
}

/** What to tell the caller, if this event says that their speech was not transcribed. */
export function transcriptionFaultOf(event: ServerEvent, env: Settings): PerdureError | undefined {
  if (event.type !== "custom" || event.rawType !== "conversation.item.input_audio_transcription.failed")
    return undefined;
  const { error = "no reason was given" } = event.raw as { error?: object };
  const { code, message } = toModelFault(error, { provider: "openai.realtime", modelId: transcriptionModel }, env);
  // These two are what is left when no cause is known, and their advice is about requests, not about speech.
  const isCauseKnown = code !== "MODEL_UNAVAILABLE" && code !== "MODEL_REJECTED";
  const detail = isCauseKnown ? `. ${message}` : ` (${readError(error, env).words}). Say it again.`;
  return new PerdureError(code, `What was said could not be transcribed${detail}`);
}
