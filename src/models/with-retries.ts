import type { LanguageModelV4 } from "@ai-sdk/provider";
import { backoff, sleep } from "../support/wait.ts";
import { ModelFault } from "./faults/model-fault.ts";

export const defaultMaxRetries = 2;
// A longer Retry-After is better spent on a fallback model, or on telling the person.
const longestWaitMs = 60_000;
const restMs = { least: 30_000, most: 300_000 };

/** Until when each model that has used up its retries is tried last. All chats of an isolate learn from one another. */
const restingUntil = new Map<string, number>();

export interface RetryOptions {
  signal: AbortSignal;
  maxRetries?: number;
  /** Whose key a model's calls spend, if not the site's. One user's rate limit says nothing about another's. */
  accountOf?(model: LanguageModelV4): string | undefined;
  /** Takes back what the failed attempt sent; false if that cannot be done. */
  withdraw(fault: ModelFault): boolean;
}

/** Tries each model in turn, repeating an attempt after a transient fault. A permanent fault ends it. */
export async function withRetries<T>(
  models: LanguageModelV4[],
  { signal, maxRetries = defaultMaxRetries, accountOf, withdraw }: RetryOptions,
  attempt: (model: LanguageModelV4) => Promise<T>,
): Promise<T> {
  const keyOf = (model: LanguageModelV4) => JSON.stringify([model.provider, model.modelId, accountOf?.(model)]);
  for (const [key, until] of restingUntil) if (until <= Date.now()) restingUntil.delete(key);
  const isResting = (model: LanguageModelV4) => Number(restingUntil.has(keyOf(model)));
  let lastFault: unknown;
  let untried = models.toSorted((a, b) => isResting(a) - isResting(b));
  for (let model = untried.shift(); model; model = untried.shift()) {
    const position = models.indexOf(model);
    for (let retries = 0; ; retries++) {
      try {
        const result = await attempt(model);
        restingUntil.delete(keyOf(model));
        return result;
      } catch (fault) {
        signal.throwIfAborted();
        if (!(fault instanceof ModelFault)) throw fault;
        // A model that was passed over still gets its turn, or a broken fallback would make a short outage a long one.
        if (!fault.isTransient) untried = untried.filter((other) => models.indexOf(other) < position);
        if ((!fault.isTransient && untried.length === 0) || !withdraw(fault)) throw fault;
        lastFault = fault;
        if (!fault.isTransient) break;
        const waitMs = fault.retryAfterMs ?? backoff(retries, 500, 8000);
        if (retries >= maxRetries || waitMs > longestWaitMs) {
          restingUntil.set(keyOf(model), Date.now() + Math.min(Math.max(waitMs, restMs.least), restMs.most));
          break;
        }
        await sleep(waitMs, signal);
      }
    }
  }
  throw lastFault;
}
