import { never } from "./deadlines.ts";
import { unlessAborted } from "./wait.ts";

// The free plan allows 50 external requests for each incoming event. The rest are left for webhooks, titles and traces.
const perInvocation = 42;
// Asked for early, so that a run seldom has to wait for the alarm.
const renewalPoint = 28;
// A tool's requests cannot be counted, so they are guessed.
const guessPerTool = 5;
/** What a call to another object counts as: an invocation may make 1,000 of those. */
export const internalRequest: number = 1 / 20;
const longestInvocationMs = 60_000;

export function isOutOfRequests(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  return /too many (subrequests|api requests)/i.test(error.message) || isOutOfRequests(error.cause);
}

/**
 * What is left of an object's limits on requests. Only an incoming event renews them, and its CPU time too, so long
 * work has the alarm ring now and then.
 */
export class RequestAllowance {
  readonly #onRenewalDue: () => void;
  /** Tools that have been seen to need more than the guess. */
  readonly #greedyTools = new Set<string>();
  #used = 0;
  #renewedAt = Date.now();
  #renewal?: PromiseWithResolvers<void>;

  constructor(onRenewalDue: () => void) {
    this.#onRenewalDue = onRenewalDue;
  }

  /** When the alarm must ring. */
  get dueAt(): number {
    return this.#renewal ? 0 : never;
  }

  /** Call it for each incoming event. */
  renew(): void {
    this.#used = 0;
    this.#renewedAt = Date.now();
    this.#renewal?.resolve();
    this.#renewal = undefined;
  }

  /** Asks for a renewal once the last is old, as uncounted requests may have used up the limit. */
  renewIfOld(): void {
    if (Date.now() - this.#renewedAt > longestInvocationMs) void this.#nextRenewal();
  }

  /** Resolves when there is room for so many requests, and counts them. */
  async reserve(count: number, signal?: AbortSignal): Promise<void> {
    while (this.#used > 0 && this.#used + count > perInvocation)
      await (signal ? unlessAborted(this.#nextRenewal(), signal) : this.#nextRenewal());
    this.#used += count;
    if (this.#used > renewalPoint && count < perInvocation) void this.#nextRenewal();
  }

  reserveForTool(name: string, signal: AbortSignal): Promise<void> {
    return this.reserve(this.#greedyTools.has(name) ? perInvocation : guessPerTool, signal);
  }

  /** The platform has refused a request. A tool that met this gets an invocation to itself from now on. */
  markUsedUp(toolName?: string): void {
    this.#used = perInvocation;
    if (toolName) this.#greedyTools.add(toolName);
  }

  #nextRenewal(): Promise<void> {
    if (this.#renewal) return this.#renewal.promise;
    this.#renewal = Promise.withResolvers();
    this.#onRenewalDue();
    return this.#renewal.promise;
  }
}
