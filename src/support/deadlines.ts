/** A time that does not come. */
export const never: number = Number.POSITIVE_INFINITY;

/** For how long work that must not be lost, such as an event or a reminder, is tried again. */
export const retryPeriodMs: number = 3 * 86_400_000;

/** The wait before such work is tried again: a second at first, doubling up to an hour. */
export function retryDelayMs(failures: number): number {
  return Math.min(3_600_000, 1000 * 2 ** failures);
}

export const dayMs = 86_400_000;

/** Days since 1970, in UTC. */
export const today = (): number => Math.floor(Date.now() / dayMs);
