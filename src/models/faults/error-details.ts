import { APICallError, getErrorMessage, TypeValidationError } from "@ai-sdk/provider";
import { isRecord } from "../../protocol/is-record.ts";
import { redact } from "../../support/redact.ts";

/** An error of any provider, in one shape. */
export interface ErrorDetails {
  status?: number;
  /** The provider's own explanation, short and without keys. */
  words: string;
  /** All that it said, codes included. Only for matching: it may hold a key. */
  clues: string;
  retryAfterMs?: number;
}

/** Reads whatever a provider's package threw, or a stream carried. */
export function readError(error: unknown, env: object): ErrorDetails {
  const http = APICallError.isInstance(error) ? error : undefined;
  // A package that does not know the shape of an error's body reports only the status, or that the shape is wrong.
  const body = TypeValidationError.isInstance(error) ? error.value : http?.responseBody;
  const carrier = isRecord(body) ? body : error;
  const fields = isRecord(carrier) ? (isRecord(carrier.error) ? carrier.error : carrier) : {};
  const words = wordsIn(body) || wordsIn(error) || getErrorMessage(error);
  const clues = `${fields.code} ${fields.type} ${words.slice(0, 2000)} ${withoutEcho(http?.responseBody ?? "").slice(0, 4000)}`;
  return {
    status: [fields.statusCode, fields.status, fields.code].map(Number).find((n) => n >= 400 && n < 600),
    words: redact(words, env).replace(/\s+/g, " ").trim().slice(0, 300).toWellFormed(),
    clues,
    retryAfterMs: retryAfterIn(http?.responseHeaders ?? {}, clues),
  };
}

/** The innermost explanation: a gateway wraps that of the provider behind it, often as JSON in a string. */
function wordsIn(value: unknown, depth = 0): string {
  if (depth > 8) return "";
  const within = (inner: unknown) => wordsIn(inner, depth + 1);
  if (typeof value === "string") {
    const parsed = /^\s*[{[]/.test(value) ? parseOrNull(value) : null;
    if (parsed) return within(parsed) || value;
    return /^\s*</.test(value) ? (/<title>([^<]*)/i.exec(value)?.[1] ?? "") : value.trim();
  }
  if (Array.isArray(value)) return value.map(within).filter(Boolean).join("; ");
  if (!isRecord(value)) return "";
  const { metadata, error, errors, message, detail, msg, loc } = value;
  if (typeof msg === "string") return Array.isArray(loc) ? `${loc.join(".")}: ${msg}` : msg;
  // Beside a `message`, a text under `error` is only the name of the status.
  const candidates = [isRecord(metadata) && metadata.raw, isRecord(error) && error, errors, message, detail, error];
  return candidates.map(within).find(Boolean) ?? "";
}

/** A validator quotes the input that it refused, and a visitor's words about a "rate limit" must not be taken for the error. */
function withoutEcho(body: string): string {
  const echoes = ["input", "messages", "prompt", "body", "request"];
  const parsed = parseOrNull(body);
  return parsed ? JSON.stringify(parsed, (key, value) => (echoes.includes(key) ? undefined : value)) : body;
}

function parseOrNull(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

function retryAfterIn(headers: Record<string, string>, clues: string): number | undefined {
  const header = headers["retry-after"] ?? "";
  const [, minutes = 0, seconds] =
    /(?:try again|retry) (?:in|after) (?:(\d+)m ?)?([\d.]+) ?s(?:econds?)?\b/i.exec(clues) ?? [];
  const waits = [
    Number.parseFloat(headers["retry-after-ms"] ?? ""),
    /^[\d.]+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now(),
    // Google's is in the body, also where a gateway passes it on.
    Number(/retryDelay\\*":\s*\\*"([\d.]+)s/.exec(clues)?.[1]) * 1000,
    (Number(minutes) * 60 + Number(seconds)) * 1000,
  ];
  return waits.find((ms) => ms >= 0);
}
