import { misconfigured } from "../../agent/define/check-options.ts";
import { readSetting } from "../../models/read-settings.ts";
import type { Settings } from "../../models/settings.ts";
import { PerdureError } from "../../protocol/errors.ts";
import type { Owner } from "../../protocol/messages.ts";
import { limitsOf } from "../../support/server-settings.ts";
import type { QuotaUsage } from "../usage-table.ts";
import { fetchUsage, quotaUsageOf } from "./quotas.ts";

// So that a script which gets through once cannot use up the day for all guests.
const passesPerBudget = 20;

/** Undefined if Turnstile is off. Half of its settings must not pass for that. */
export function turnstileSecretIn(env: Settings): string | undefined {
  const [siteKey, secret] = [readSetting(env.TURNSTILE_SITE_KEY), readSetting(env.TURNSTILE_SECRET)];
  if (!siteKey !== !secret) throw misconfigured("Set both TURNSTILE_SITE_KEY and TURNSTILE_SECRET, or neither.");
  return secret;
}

/** With Turnstile's two settings, a guest passes its check before their first turn. */
export async function checkChallenge(env: Settings, user: Owner): Promise<void> {
  if (user.kind !== "guest" || !turnstileSecretIn(env)) return;
  const isCovered = ({ tokens, challengedAtTokens }: QuotaUsage) =>
    challengedAtTokens !== undefined &&
    tokens - challengedAtTokens <= limitsOf(env).dailyTokensForGuests / passesPerBudget;
  if (isCovered(await quotaUsageOf(env, user)) || isCovered(await fetchUsage(env, user))) return;
  throw new PerdureError("CHALLENGE_REQUIRED", "Pass the Turnstile check first, and post its token to /api/turnstile.");
}
