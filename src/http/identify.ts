import type { Context, MiddlewareHandler } from "hono";
import { every } from "hono/combine";
import { setCookie } from "hono/cookie";
import { cors } from "hono/cors";
import { type Actor, authorize } from "../access/policy.ts";
import type { Caller } from "../agent/record/internal-event.ts";
import type { Env } from "../models/settings.ts";
import { PerdureError } from "../protocol/errors.ts";
import { ownerOf, type User } from "../protocol/messages.ts";
import { type Authenticate, findUser, guestCookie } from "./find-user.ts";
import { isAllowedOrigin, isForeign, isLocal } from "./origins.ts";
import { prefixOf } from "./prefix.ts";
import { rateKeyOf } from "./rate-key.ts";
import type { ShareGrant } from "./share-tokens.ts";

/** The Hono environment of the app. Behind `identify`, `c.var.user` is the caller. */
export type AppEnv = { Bindings: Env; Variables: { user: User } };

// Kept out of `c.var`, whose type is public.
const grants = new WeakMap<Context, ShareGrant>();

const answerCors = cors({
  origin: (origin) => origin,
  allowMethods: ["GET", "POST", "PUT", "PATCH", "DELETE"],
  exposeHeaders: [
    "x-chat-id",
    "x-workflow-run-id",
    "x-workflow-stream-tail-index",
    "x-should-retry",
    "x-vercel-ai-ui-message-stream",
    "content-disposition",
    "retry-after",
  ],
  maxAge: 7200,
});

function checkOrigin(c: Context<AppEnv>): void {
  const origin = c.req.header("origin");
  if (origin === undefined || isAllowedOrigin(origin, new URL(c.req.url), c.env)) return;
  const message = `The origin ${origin.slice(0, 200)} is not allowed. Add it to the Worker's ALLOWED_ORIGINS.`;
  throw new PerdureError("ORIGIN_NOT_ALLOWED", message);
}

/** Checks the origin, answers CORS, and sets `c.var.user`. */
export function identifying(authenticate: Authenticate | undefined, takesShares: boolean): MiddlewareHandler<AppEnv> {
  const identify: MiddlewareHandler<AppEnv> = async (c, next) => {
    const { user, grant, newGuest } = await findUser(c, authenticate);

    if (grant) grants.set(c, grant);
    c.set("user", user);
    if (!takesShares) authorize(actorOf(c), "use-account");
    await next();
    if (!c.res.headers.has("cache-control")) c.header("cache-control", "no-store");
    c.header("x-content-type-options", "nosniff");
    if (!newGuest) return;
    c.header("x-guest-token", newGuest);
    const secure = c.req.url.startsWith("https:");
    setCookie(c, guestCookie, newGuest, { httpOnly: true, sameSite: "Lax", secure, path: "/", maxAge: 365 * 86_400 });
  };
  return every((c, next) => {
    checkOrigin(c);
    return isForeign(c) ? answerCors(c, next) : next();
  }, identify);
}

/** Who asks, for the access policy. Without a share, a user can name only what is their own. */
export function actorOf(c: Context<AppEnv>): Actor {
  const { user } = c.var;
  const grant = grants.get(c);
  if (!grant) return { user, owner: ownerOf(user) };
  const { id, role, name } = grant.share;
  return { user, owner: grant.owner, share: { id, role, name } };
}

export function sharedChatIdOf(c: Context<AppEnv>): string | undefined {
  return grants.get(c)?.chatId;
}

export async function callerOf(c: Context<AppEnv>, chatId: string): Promise<Caller> {
  const { user } = c.var;
  const grant = grants.get(c);
  if (grant && grant.chatId !== chatId) authorize(actorOf(c), "use-account");
  return { ...actorOf(c), ...(await describeClient(c, user, grant?.share.expiresAt)), chatId };
}

export async function describeClient(
  c: Context,
  user: User,
  shareExpiresAt?: number,
): Promise<Pick<Caller, "local" | "client" | "prefix">> {
  const expiryTimes = [Number(user.claims.exp) * 1000, shareExpiresAt].filter((end): end is number => Number(end) > 0);
  const end = Math.min(...expiryTimes);
  return {
    local: isLocal(new URL(c.req.url)),
    prefix: prefixOf(c) || undefined,
    client: { rateKey: await rateKeyOf(c, user), expiresAt: end < latestAlarmTime() ? end : undefined },
  };
}

// A later expiry is ignored: no socket lasts a year, and an alarm cannot be set arbitrarily far ahead.
const latestAlarmTime = () => Date.now() + 365 * 86_400_000;
