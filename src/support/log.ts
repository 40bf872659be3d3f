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
