import { AISDKError, LoadAPIKeyError } from "@ai-sdk/provider";
import { type ModelOrigin, originOf } from "../providers/find-profile.ts";
import { type ErrorDetails, readError } from "./error-details.ts";
import { ModelFault } from "./model-fault.ts";

// These phrases only choose the fastest way out. A refusal in other words is still recovered from, by its status.
const badKey = /invalid.api.key|incorrect api key|api.key.(not valid|invalid|expired)|authentication_error/i;
const outOfCredit = /insufficient.(quota|credits|balance)|credit balance|billing_hard_limit/i;
const filtered = /content.?(filter|policy|management|exists risk)|moderation|flagged|data_inspection_failed/i;
const wrongRegion =
  /\b(country|region|territory|location)\b.{0,60}(not |un)(supported|available|allowed)|unsupported_country|(not |un)(supported|available|allowed).{0,60}\b(country|region)\b/i;
// Groq and OpenAI send the first under a rate limit's code, though no wait would help.
const requestTooLarge = /request too large|reduce (the length|your (message|prompt))/i;
const contextTooLong =
  /context.(length|window|size)|maximum context|(prompt|input) is too long|too many (input )?tokens|exceeds the maximum number of tokens/i;
/** The model wrote something that its own server could not read. Another try samples anew. */
const badGeneration = /tool_use_failed|output_parse_failed|json_validate_failed|failed_generation/;
/** Some servers report a history that their chat template refuses as their own failure, or inside a stream. */
const badRequest = /invalid_request|invalid_prompt|must alternate|jinja|chat.template|reasoning_content|image input/i;
const badCall = /^AI_(UnsupportedFunctionality|InvalidPrompt|InvalidArgument|TypeValidation)Error$/;

/** Sorts whatever a provider threw, or sent inside a stream, into a fault with a code and what to do about it. */
export function toModelFault(
  error: unknown,
  model: { provider: string; modelId: string },
  env: object,
  isStreamed = false,
): ModelFault {
  if (error instanceof ModelFault) return error;
  const origin = originOf(model);
  const details = readError(error, env);
  if (LoadAPIKeyError.isInstance(error)) details.status = 401;
  const fault = origin.profile.toFault?.(details, model.modelId) ?? classify(details, model.modelId, origin);
  const { status, clues, retryAfterMs } = details;
  const mayBeRefusal = status ? [400, 403, 422, 500].includes(status) : isStreamed && !/overload/i.test(clues);
  if (fault.refusal || !mayBeRefusal || badGeneration.test(clues) || wrongRegion.test(clues)) return fault;
  return new ModelFault(fault.code, fault.message, { retryAfterMs, refusal: { cause: "suspected", clues } });
}

/** The same for what a package throws as it makes the request, where a wrong shape is the prompt's and not the answer's. */
export function toRequestFault(error: unknown, model: { provider: string; modelId: string }, env: object): ModelFault {
  if (!AISDKError.isInstance(error) || !badCall.test(error.name)) return toModelFault(error, model, env);
  const words = error.name === "AI_TypeValidationError" ? "a part of the history has the wrong shape" : error.message;
  return rejected(model.modelId, readError(words, env).words, words);
}

function classify(
  { status, words, clues, retryAfterMs }: ErrorDetails,
  modelId: string,
  origin: ModelOrigin,
): ModelFault {
  const model = `the model "${modelId}"`;
  const said = `${status ? `HTTP ${status}: ` : ""}${words}`;
  const { keySetting, baseUrlSetting } = origin;
  const checkKey = `Check ${keySetting ?? "its API key"}, and that the key may use this model.`;
  const isRateLimit = status === 429 || /rate.limit/i.test(clues);

  if (status === 401 || badKey.test(clues)) {
    // The provider's own words are left out: they often quote the key.
    return new ModelFault("MODEL_AUTH", `The provider refused access to ${model}. ${checkKey}`);
  }
  if (status === 402 || outOfCredit.test(clues)) {
    return new ModelFault(
      "MODEL_QUOTA",
      `The account behind "${modelId}" is out of credit (${said}). Check its billing.`,
    );
  }
  if (status === 413 || requestTooLarge.test(clues) || (!isRateLimit && contextTooLong.test(clues))) {
    const fix = "Lower the agent's maxPromptTokens, or shorten its instructions and tools.";
    const refusal = { cause: "length", clues } as const;
    return new ModelFault("CONTEXT_TOO_LONG", `The prompt is too long for ${model} (${said}). ${fix}`, { refusal });
  }
  if (isRateLimit) {
    const text = `The model "${modelId}" is rate limited (${said}). Try again shortly.`;
    return new ModelFault("MODEL_RATE_LIMITED", text, { retryAfterMs });
  }
  const isRefusal = status === undefined || (status < 500 && status !== 408 && status !== 409);
  if (isRefusal && !badGeneration.test(clues)) {
    if (filtered.test(clues)) {
      const refusal = { cause: "filter", clues } as const;
      return new ModelFault("CONTENT_FILTERED", `The provider's content filter blocked this (${said}).`, { refusal });
    }
    if (status && wrongRegion.test(clues)) {
      const fix = "A Worker calls it from near the visitor. Use a gateway or a provider that serves that region.";
      return new ModelFault("MODEL_REJECTED", `The provider does not offer ${model} in this region (${said}). ${fix}`);
    }
    if (status === 403)
      return new ModelFault("MODEL_AUTH", `The provider refused access to ${model} (${said}). ${checkKey}`);
    // OpenRouter has no route for a model and a kind of input that it does not take.
    if ((status === 404 && !/\b(image|file) input|\bresponses\b/i.test(words)) || status === 405) {
      const address = baseUrlSetting ? `, and ${baseUrlSetting}, which for most servers ends in /v1` : "";
      return new ModelFault(
        "MODEL_NOT_FOUND",
        `The model "${modelId}" was not found (${said}). Check MODEL or the agent's own models${address}.`,
      );
    }
    if (status) return rejected(modelId, said, clues);
  }
  if (badRequest.test(clues) && !badGeneration.test(clues)) return rejected(modelId, said, clues);
  const text = `The model "${modelId}" could not be reached or broke off (${said}).`;
  return new ModelFault("MODEL_UNAVAILABLE", `${text} Try again, or check ${baseUrlSetting ?? "the provider"}.`, {
    retryAfterMs,
  });
}

function rejected(modelId: string, said: string, clues: string): ModelFault {
  const fix = "Check that it supports the agent's settings, tools and attachments.";
  const refusal = { cause: "unknown", clues } as const;
  return new ModelFault("MODEL_REJECTED", `The model "${modelId}" rejected the request (${said}). ${fix}`, { refusal });
}
