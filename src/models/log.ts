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

function toConsole(entry: LogEntry): void {
  if (entry.level !== "debug") console[entry.level](JSON.stringify(entry));
}

export function log(entry: LogEntry): void {
  try {
    (options.logger ?? toConsole)(entry);
  } catch {
    toConsole(entry);
  }
}
