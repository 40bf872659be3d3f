/** Resolves after `ms`, or rejects as soon as the signal aborts. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  let timer: ReturnType<typeof setTimeout>;
  const elapsed = new Promise<void>((resolve) => {
    timer = setTimeout(resolve, ms);
  });
  return signal ? unlessAborted(elapsed, signal).finally(() => clearTimeout(timer)) : elapsed;
}

/** Stops waiting when the signal aborts, whether or not the work heeds it. */
export function unlessAborted<T>(work: PromiseLike<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener("abort", abort, { once: true });
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => signal.removeEventListener("abort", abort));
  });
}

/** Runs `work` with a signal that aborts after `ms`, with `reason`, or when `parent` does. */
export async function withDeadline<T>(
  {
    ms,
    reason = () => new Error("It took too long."),
    parent,
  }: { ms: number; reason?: () => Error; parent?: AbortSignal },
  work: (signal: AbortSignal) => PromiseLike<T>,
): Promise<T> {
  // Unlike AbortSignal.timeout, this timer is cleared: a pending timer keeps a Durable Object awake.
  const deadline = new AbortController();
  const timer = setTimeout(() => deadline.abort(reason()), Math.min(ms, 2 ** 31 - 1));
  const follow = () => deadline.abort(parent?.reason);
  // Safari has `AbortSignal.any` only from 17.4.
  const signal = (parent && AbortSignal.any?.([parent, deadline.signal])) ?? deadline.signal;
  if (signal === deadline.signal) parent?.addEventListener("abort", follow, { once: true });
  try {
    parent?.throwIfAborted();
    return await unlessAborted(work(signal), signal);
  } finally {
    clearTimeout(timer);
    parent?.removeEventListener("abort", follow);
  }
}

/** The wait before retry number `attempt` (from 0): doubling, capped, and jittered in its upper half. */
export function backoff(attempt: number, firstMs: number, maxMs: number): number {
  return Math.min(maxMs, firstMs * 2 ** attempt) * (0.5 + Math.random() / 2);
}
