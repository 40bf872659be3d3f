import type { LanguageModelV4 } from "@ai-sdk/provider";
import { backoff, sleep } from "../protocol/wait.ts";
import { ModelFault } from "./model-fault.ts";

// A longer Retry-After is better spent on a fallback model, or on telling the person.
const longestWaitMs = 60_000;

export interface RetryOptions {
  signal: AbortSignal;
  maxRetries?: number;
  /** Takes back what the failed attempt sent; false if that cannot be done. */
  withdraw(fault: ModelFault): boolean;
}

/** Tries each model in turn, repeating an attempt after a transient fault. A permanent fault ends it at once. */
export async function withRetries<T>(
  models: LanguageModelV4[],
  { signal, maxRetries = 2, withdraw }: RetryOptions,
  attempt: (model: LanguageModelV4) => Promise<T>,
): Promise<T> {
  let lastFault: unknown;
  for (const model of models) {
    for (let retries = 0; ; retries++) {
      try {
        return await attempt(model);
      } catch (fault) {
        signal.throwIfAborted();
        if (!(fault instanceof ModelFault && fault.transient && withdraw(fault))) throw fault;
        lastFault = fault;
        const wait = fault.retryAfterMs ?? backoff(retries, 500, 8000);
        if (retries >= maxRetries || wait > longestWaitMs) break;
        await sleep(wait, signal);
      }
    }
  }
  throw lastFault;
}
