import { AISDKError, APICallError, getErrorMessage, LoadAPIKeyError } from "@ai-sdk/provider";
import { type ErrorCode, PerdureError } from "../protocol/errors.ts";
import { isRecord } from "../protocol/is-record.ts";
import { redact } from "./redact.ts";

const transientCodes: ErrorCode[] = ["MODEL_RATE_LIMITED", "MODEL_UNAVAILABLE", "MODEL_TIMEOUT"];

/** A model call that went wrong, in words that are safe to show. */
export class ModelFault extends PerdureError {
  readonly transient: boolean;
  readonly retryAfterMs?: number;

  constructor(code: ErrorCode, message: string, retryAfterMs?: number) {
    super(code, message);
    this.transient = transientCodes.includes(code);
    this.retryAfterMs = retryAfterMs;
  }
}

const contextTooLong =
  /context.length|context.window|context size|maximum context|(prompt|input) is too long|too many (input )?tokens|exceeds the maximum number of tokens/i;
const outOfCredit = /insufficient.quota|insufficient credits|credit balance|billing_hard_limit/i;
const badKey = /invalid.api.key|incorrect api key|api key not valid|authentication_error/i;
const notOurRequest = /^AI_(UnsupportedFunctionality|InvalidPrompt|InvalidArgument)Error$/;

/** Sorts whatever a provider threw, or sent inside a stream, into a fault with a code and a remedy. */
export function toModelFault(error: unknown, modelId: string, env: object): ModelFault {
  if (error instanceof ModelFault) return error;
  const fields = isRecord(error) ? (isRecord(error.error) ? error.error : error) : {};
  const message = typeof fields.message === "string" ? fields.message : getErrorMessage(error);
  const http = APICallError.isInstance(error) ? error : undefined;
  const status = [fields.statusCode, fields.status, fields.code].map(Number).find((n) => n >= 400 && n < 600);
  const clues = `${fields.code} ${fields.type} ${message} ${http?.responseBody?.slice(0, 2000)}`;
  const said = `${status ? `HTTP ${status}: ` : ""}${redact(message, env).slice(0, 300)}`;
  const model = `The model "${modelId}"`;

  if (status === 401 || status === 403 || LoadAPIKeyError.isInstance(error) || badKey.test(clues)) {
    // The provider's own words are left out: they often quote the key.
    const fix = "Check the API key (OPENAI_API_KEY or OPENROUTER_API_KEY) and that it may use this model.";
    return new ModelFault("MODEL_AUTH", `The provider refused access to the model "${modelId}". ${fix}`);
  }
  if (status === 402 || outOfCredit.test(clues)) {
    return new ModelFault("MODEL_QUOTA", `The account behind "${modelId}" is out of credit. Check its billing.`);
  }
  if (status === 429 || /rate.limit/i.test(clues)) {
    const text = `${model} is rate limited (${said}). Try again shortly.`;
    return new ModelFault("MODEL_RATE_LIMITED", text, retryAfter(http?.responseHeaders));
  }
  if (status === 413 || contextTooLong.test(clues)) {
    const fix = "Lower the agent's maxPromptTokens, or shorten its instructions and tools.";
    return new ModelFault("CONTEXT_TOO_LONG", `The prompt is too long for the model "${modelId}". ${fix}`);
  }
  if (status === 404) {
    return new ModelFault("MODEL_NOT_FOUND", `${model} was not found (${said}). Check MODEL and the base URL.`);
  }
  const refused = status !== undefined && status < 500 && status !== 408 && status !== 409;
  if (refused || (AISDKError.isInstance(error) && notOurRequest.test(error.name))) {
    const fix = "Check that it supports the agent's settings, tools and attachments.";
    return new ModelFault("MODEL_REJECTED", `${model} rejected the request (${said}). ${fix}`);
  }
  const text = `${model} could not be reached or broke off (${said}). Try again, or check the provider.`;
  return new ModelFault("MODEL_UNAVAILABLE", text, retryAfter(http?.responseHeaders));
}

function retryAfter(headers: Record<string, string> = {}): number | undefined {
  const value = headers["retry-after"] ?? "";
  const waits = [
    Number.parseFloat(headers["retry-after-ms"] ?? ""),
    /^[\d.]+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now(),
  ];
  return waits.find((ms) => ms >= 0);
}
