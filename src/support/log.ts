import { getErrorMessage } from "@ai-sdk/provider";
import { PerdureError } from "../protocol/index.ts";
import { redact } from "./redact.ts";
import { type LogEntry, settingsOf } from "./server-settings.ts";

// JSON leaves these as they are, and a terminal or a log viewer takes them for line breaks, commands or a change of direction.
const unprintable = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const toEscape = (char: string) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;

function toConsole(entry: LogEntry): void {
  if (entry.level !== "debug") console[entry.level](JSON.stringify(entry).replace(unprintable, toEscape));
}

export function log(env: object, entry: LogEntry): void {
  try {
    (settingsOf(env).logger ?? toConsole)(entry);
  } catch {
    toConsole(entry);
  }
}

/** Where something happened. The `env` holds the secrets that must not be logged. */
export interface LogScope {
  env: object;
  chatId?: string;
  user?: { id: string };
}

export function logError(what: string, error: unknown, { env, chatId, user }: LogScope): void {
  // Only the text is logged: a provider's error object holds the whole request, prompt included.
  const detail = error instanceof Error ? (error.stack ?? error.message) : getErrorMessage(error);
  log(env, {
    level: "error",
    event: "error",
    ...(chatId && { chatId }),
    ...(user && { userId: user.id }),
    message: redact(`${what}: ${detail}`, env),
  });
}

/** Passes on an error that is meant for clients; logs any other and gives a neutral one in its place. */
export function toPublicError(error: unknown, scope: LogScope, fallback?: PerdureError): PerdureError {
  if (error instanceof PerdureError) return error;
  const shown = fallback ?? new PerdureError("INTERNAL_ERROR", "The server failed; its log has the cause.");
  logError(shown.code, error, scope);
  return shown;
}
