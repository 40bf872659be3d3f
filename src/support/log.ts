import { getErrorMessage } from "@ai-sdk/provider";
import { PerdureError } from "../protocol/index.ts";
import { redact } from "./redact.ts";

/** One line of the log. `run` has a run's outcome; each kind of span has a `debug` line; `error` has a `message`. */
export interface LogEntry {
  level: "debug" | "info" | "error";
  event: string;
  [field: string]: unknown;
}

export type Logger = (entry: LogEntry) => void;

export interface LogOptions {
  /** Default: `info` and `error` entries go to the console, as JSON. */
  logger?: Logger;
  /** Adds the user's text and the reply's to each `run` entry. Default: false. */
  logContent?: boolean;
}

// A Worker has one log, whichever of its objects writes to it.
let options: LogOptions = {};

export function configureLog(given: LogOptions): void {
  options = given;
}

export function logsContent(): boolean {
  return options.logContent === true;
}

// JSON leaves these as they are, and a terminal or a log viewer takes them for line breaks, commands or a change of direction.
const unprintable = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const toEscape = (char: string) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;

function toConsole(entry: LogEntry): void {
  if (entry.level !== "debug") console[entry.level](JSON.stringify(entry).replace(unprintable, toEscape));
}

export function log(entry: LogEntry): void {
  try {
    (options.logger ?? toConsole)(entry);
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
  log({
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
