import type { Context } from "hono";
import { misconfigured } from "../agent/define/check-options.ts";
import { PerdureError } from "../protocol/errors.ts";
import { withDeadline } from "../support/wait.ts";
import { turnstileSecretIn } from "../user/client/challenge.ts";
import { userStoreOf } from "../user/client/stores.ts";
import type { AppEnv } from "./identify.ts";
import { readBodyAs } from "./input.ts";
import { turnstileSchema } from "./schemas.ts";

const siteverifyUrl = "https://challenges.cloudflare.com/turnstile/v0/siteverify";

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

export async function passChallenge(c: Context<AppEnv>): Promise<Response> {
  const secret = turnstileSecretIn(c.env);
  if (!secret) throw new PerdureError("NOT_FOUND", "This site does not use Turnstile.");
  await verify(secret, (await readBodyAs(c, turnstileSchema)).token, c.req.header("cf-connecting-ip"));
  await userStoreOf(c.env, c.var.user).usage.passChallenge();
  return c.json({ ok: true });
}
