import type { Settings } from "../../models/settings.ts";
import { PerdureError } from "../../protocol/errors.ts";

// The binding does not tell its period, which is a minute at most.
const retryAfterSeconds = 60;

/** Counts a request against the caller's rate limit. Writes have their own count, so that they use up no turns. */
export async function checkRate({ RATE_LIMIT }: Settings, kind: "turns" | "writes", key: string): Promise<void> {
  if (!RATE_LIMIT || (await RATE_LIMIT.limit({ key: `${kind}:${key}` })).success) return;
  throw new PerdureError("RATE_LIMITED", "Too many requests. Try again in a minute.", retryAfterSeconds);
}
