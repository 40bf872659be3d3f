import type { Context, MiddlewareHandler } from "hono";
import { every } from "hono/combine";
import { setCookie } from "hono/cookie";
import { cors } from "hono/cors";
import type { Caller } from "../agent/record/message-record.ts";
import type { Env } from "../models/settings.ts";
import { PerdureError } from "../protocol/errors.ts";
import type { User } from "../protocol/messages.ts";
import { callerFor } from "../session/call-session.ts";
import { type Authenticate, findUser, guestCookie } from "./find-user.ts";
import { isAllowedOrigin, isForeign, isLocal } from "./origins.ts";
import { rateKeyOf } from "./rate-key.ts";
import type { ShareGrant } from "./share-tokens.ts";

/** The Hono environment of the app. Behind `identify`, `c.var.user` is the caller. */
export type AppEnv = { Bindings: Env; Variables: { user: User } };

// Not a variable of the context, whose type is public.
const grants = new WeakMap<Context, ShareGrant>();

const answerCors = cors({
  origin: (origin) => origin,
  allowMethods: ["GET", "POST", "PUT", "PATCH", "DELETE"],
  exposeHeaders: [
    "x-chat-id",
    "x-workflow-run-id",
    "x-workflow-stream-tail-index",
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

function outOfScope(): PerdureError {
  return new PerdureError("FORBIDDEN", "A share token is good only for reading its chat or writing in it.");
}

/** Checks the origin, answers CORS, and sets `c.var.user`. */
export function identifying(authenticate: Authenticate | undefined, takesShares: boolean): MiddlewareHandler<AppEnv> {
  const identify: MiddlewareHandler<AppEnv> = async (c, next) => {
    const { user, grant, newGuest } = await findUser(c, authenticate);
    if (grant && !takesShares) throw outOfScope();
    if (grant) grants.set(c, grant);
    c.set("user", user);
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

/** For what a chat's owner does outside its object. */
export function refuseShare(c: Context<AppEnv>): void {
  if (grants.has(c)) throw outOfScope();
}

export async function callerOf(c: Context<AppEnv>, chatId: string): Promise<Caller> {
  const { user } = c.var;
  const grant = grants.get(c);
  if (grant && grant.chatId !== chatId) throw outOfScope();
  const ends = [Number(user.claims.exp) * 1000, grant?.share.expiresAt].filter((end): end is number => Number(end) > 0);
  const end = Math.min(...ends);
  return {
    ...callerFor(user, chatId, isLocal(new URL(c.req.url))),
    ...(grant && { owner: grant.owner, share: { id: grant.share.id, role: grant.share.role, name: grant.share.name } }),
    client: { rateKey: await rateKeyOf(c, user), expiresAt: end < farthestAlarm() ? end : undefined },
  };
}

// No socket lasts that long, and an alarm cannot be set for just any time.
const farthestAlarm = () => Date.now() + 365 * 86_400_000;
