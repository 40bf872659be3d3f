import { clientLimits } from "./client-limits.ts";
import { PerdureError } from "./errors.ts";

/** What clients may send, keep and spend. `Infinity` lifts a limit. */
export interface Limits {
  /** An HTTP body or a socket's frame. Default, and the most: 30 MB. */
  requestBytes: number;
  /** Default: 64. The most: 1,000. */
  jsonDepth: number;
  /** Default: 200,000. */
  messageChars: number;
  /** How many earlier messages an empty chat takes from its first request. Default: 10,000. */
  importedMessages: number;
  /** For each of `context`, `metadata` and an event's `payload`, as JSON. Default: 32,000. */
  contextChars: number;
  /** Default: 10 MB. */
  fileBytes: number;
  /** Default: 10. */
  filesPerMessage: number;
  /** Default: 64. */
  clientTools: number;
  /** For all of a request's client tools, as JSON. Default: 128,000. */
  clientToolsChars: number;
  /** Default: 50. */
  queuedMessages: number;
  /** Also bounds the streams that follow a chat. Default: 1,024. */
  socketsPerChat: number;
  /** Default: 100. */
  sharesPerChat: number;
  /** Default: 10,000. */
  chatsPerUser: number;
  /** For each user and each guest, by the day in UTC. Default: 10 million. */
  dailyTokensPerUser: number;
  /** For all guests together. Default: 20 million. */
  dailyTokensForGuests: number;
  /** Runs in a row that tasks' results may start before a person writes again. Default: 10. */
  unattendedRuns: number;
  /** How long a guest's chat may be idle before it is erased. Default: 30 days. */
  guestRetentionMs: number;
  /** The same for a signed-in user's. Default: `Infinity`. */
  userRetentionMs: number;
}

const defaults: Limits = {
  ...clientLimits,
  jsonDepth: 64,
  messageChars: 200_000,
  importedMessages: 10_000,
  contextChars: 32_000,
  clientTools: 64,
  clientToolsChars: 128_000,
  queuedMessages: 50,
  socketsPerChat: 1024,
  sharesPerChat: 100,
  chatsPerUser: 10_000,
  dailyTokensPerUser: 10_000_000,
  dailyTokensForGuests: 20_000_000,
  unattendedRuns: 10,
  guestRetentionMs: 30 * 86_400_000,
  userRetentionMs: Number.POSITIVE_INFINITY,
};

// Beyond these the platform closes a socket, or a walk over a value overflows the stack.
const ceilings: Partial<Limits> = { requestBytes: defaults.requestBytes, jsonDepth: 1000 };

/** The limits that no option changes. */
export const fixedLimits = {
  toolResultChars: 200_000,
  stateChars: 64_000,
  schedules: 20,
  backgroundTasks: 10,
  workspaceFiles: 100,
  workspaceBytes: 2 * 1024 * 1024,
  unclaimedEvents: 20,
  snapshotMessages: 50,
  pageMessages: 500,
};

/** Checks `createServer`'s option, and fills in the defaults. */
export function resolveLimits(options: Partial<Limits> = {}): Limits {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  for (const [name, value] of given) {
    const most = ceilings[name as keyof Limits];
    const isValid = typeof value === "number" && value >= 0 && Math.floor(value) === value && value <= (most ?? value);
    const problem = !Object.hasOwn(defaults, name)
      ? `There is no limit "${name}". The limits are: ${Object.keys(defaults).join(", ")}.`
      : !isValid && `The limit ${name} must be a whole number from 0${most ? ` to ${most}` : ", or Infinity"}.`;
    if (problem) throw new PerdureError("CONFIGURATION_ERROR", problem);
  }
  return { ...defaults, ...Object.fromEntries(given) };
}

export function formatBytes(count: number): string {
  return count > 0 && count % 2 ** 20 === 0 ? `${count / 2 ** 20} MB` : `${count} bytes`;
}
