import { misconfigured } from "../../agent/define/check-options.ts";
import { identifying } from "../../http/identify.ts";
import { limitBody, limitWrites, readBodyAs } from "../../http/input.ts";
import type { Plugin } from "../../http/plugin.ts";
import { turnstileSchema } from "../../http/schemas.ts";
import { readSetting } from "../../models/read-settings.ts";
import type { Settings } from "../../models/settings.ts";
import { PerdureError } from "../../protocol/index.ts";
import { limits } from "../../protocol/limits.ts";
import { withDeadline } from "../../support/wait.ts";
import { fetchUsage, quotaUsageOf } from "../../user/client/quotas.ts";
import type { QuotaUsage } from "../../user/client/user-store-api.ts";
import { userStoreOf } from "../../user/client/user-store-of.ts";

const siteverifyUrl = "https://challenges.cloudflare.com/turnstile/v0/siteverify";
// So that a script which gets through once cannot use up the day for all guests.
const passesPerBudget = 20;

/** Undefined if Turnstile is off. Half of its settings must not pass for that. */
function secretIn(env: Settings): string | undefined {
  const [siteKey, secret] = [readSetting(env.TURNSTILE_SITE_KEY), readSetting(env.TURNSTILE_SECRET)];
  if (!siteKey !== !secret) throw misconfigured("Set both TURNSTILE_SITE_KEY and TURNSTILE_SECRET, or neither.");
  return secret;
}

async function verify(secret: string, response: string, remoteip?: string): Promise<void> {
  const ask = async (signal: AbortSignal): Promise<{ success?: boolean; "error-codes"?: string[] }> => {
    const body = JSON.stringify({ secret, response, remoteip });
    const headers = { "content-type": "application/json" };
    return (await fetch(siteverifyUrl, { method: "POST", headers, body, signal })).json();
  };
  const answer = await withDeadline({ ms: 10_000 }, ask).catch(() => undefined);
  const codes = answer?.["error-codes"] ?? [];
  if (answer?.success === true) return;
  if (codes.some((code) => code.endsWith("-input-secret")))
    throw misconfigured("Cloudflare does not know this TURNSTILE_SECRET.");
  if (!answer || codes.includes("internal-error"))
    throw new PerdureError("AUTH_UNAVAILABLE", "The check cannot be confirmed just now. Try again shortly.", 5);
  throw new PerdureError("CHALLENGE_REQUIRED", "The check was not passed, or has expired. Try again.");
}

/** With its two settings, a guest passes Cloudflare's Turnstile before their first turn. */
export const turnstile: Plugin = {
  routes(app, { authenticate }) {
    app.use("/api/turnstile", identifying(authenticate, true), limitBody);
    app.post("/api/turnstile", limitWrites, async (c) => {
      const secret = secretIn(c.env);
      if (!secret) throw new PerdureError("NOT_FOUND", "This site does not use Turnstile.");
      await verify(secret, (await readBodyAs(c, turnstileSchema)).token, c.req.header("cf-connecting-ip"));
      await (await userStoreOf(c.env, c.var.user)).passChallenge();
      return c.json({ ok: true });
    });
  },
  chat: ({ env }) => ({
    async admitTurn({ user, client }) {
      if (user.kind !== "guest" || !client || !secretIn(env)) return;
      const isCovered = ({ tokens, challengedAtTokens }: QuotaUsage) =>
        challengedAtTokens !== undefined &&
        tokens - challengedAtTokens <= limits.dailyTokensForGuests / passesPerBudget;
      if (isCovered(await quotaUsageOf(env, user)) || isCovered(await fetchUsage(env, user))) return;
      const text = "Pass the Turnstile check first, and post its token to /api/turnstile.";
      throw new PerdureError("CHALLENGE_REQUIRED", text);
    },
  }),
};
