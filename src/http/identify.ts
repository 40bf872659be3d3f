import type { Context, MiddlewareHandler } from "hono";
import { every } from "hono/combine";
import { getCookie, setCookie } from "hono/cookie";
import { cors } from "hono/cors";
import type { Caller } from "../agent/entry.ts";
import type { Env } from "../models/settings.ts";
import { PerdureError } from "../protocol/errors.ts";
import { newGuestToken } from "../protocol/ids.ts";
import type { User } from "../protocol/messages.ts";
import { isAllowedOrigin, isLocal } from "./origins.ts";
import { admitsGuests, isGuestToken, unauthorized, verifyToken } from "./tokens.ts";

/** The Hono environment of the app. Behind `identify`, `c.var.user` is the caller. */
export type AppEnv = { Bindings: Env; Variables: { user: User } };

const cookieName = "perdure_guest";

const checkOrigin: MiddlewareHandler<AppEnv> = (c, next) => {
  const origin = c.req.header("origin");
  if (origin === undefined || isAllowedOrigin(origin, new URL(c.req.url), c.env)) return next();
  const message = `The origin ${origin.slice(0, 200)} is not allowed. Add it to the Worker's ALLOWED_ORIGINS.`;
  throw new PerdureError("ORIGIN_NOT_ALLOWED", message);
};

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

const findUser: MiddlewareHandler<AppEnv> = async (c, next) => {
  const given = tokenOf(c);
  const url = new URL(c.req.url);
  if (given === undefined && !admitsGuests(c.env))
    throw unauthorized("Send a signed token as Authorization: Bearer TOKEN.");
  if (given === undefined && isForeign(c, url)) {
    throw unauthorized(
      "A request from another origin needs Authorization: Bearer TOKEN, with a signed token or a guest token " +
        '("guest_" and 32 random letters or digits, which the page can make and keep).',
    );
  }
  const cookie = getCookie(c, cookieName) ?? "";
  const token = given ?? (isGuestToken(cookie) ? cookie : newGuestToken());
  const user = await verifyToken(token, c.env);
  c.set("user", user);
  await next();
  if (!c.res.headers.has("cache-control")) c.header("cache-control", "no-store");
  if (given !== undefined || token === cookie) return;
  c.header("x-guest-token", token);
  const secure = url.protocol === "https:";
  setCookie(c, cookieName, token, { httpOnly: true, sameSite: "Lax", secure, path: "/", maxAge: 365 * 86_400 });
};

/** Checks the origin, answers CORS, and sets `c.var.user`. */
export const identify: MiddlewareHandler<AppEnv> = every(
  checkOrigin,
  (c, next) => (isForeign(c, new URL(c.req.url)) ? answerCors(c, next) : next()),
  findUser,
);

function isForeign(c: Context, own: URL): boolean {
  return (c.req.header("origin") ?? own.origin) !== own.origin;
}

export function isUpgrade(c: Context): boolean {
  return c.req.header("upgrade")?.toLowerCase() === "websocket";
}

export function subprotocolsOf(c: Context): string[] {
  return (c.req.header("sec-websocket-protocol") ?? "").split(",").map((name) => name.trim());
}

function tokenOf(c: Context): string | undefined {
  const header = c.req.header("authorization");
  if (header !== undefined) {
    const token = /^Bearer +(\S+)$/i.exec(header)?.[1];
    if (!token) throw unauthorized("The Authorization header must be: Bearer TOKEN.");
    return token;
  }
  // Browsers cannot set headers on a socket. Elsewhere a token in the URL would only end up in logs.
  if (!isUpgrade(c)) return undefined;
  const offered = subprotocolsOf(c).find((name) => name.startsWith("bearer."));
  return offered?.slice("bearer.".length) ?? c.req.query("token");
}

export function callerOf(c: Context<AppEnv>, chatId: string): Caller {
  const { user } = c.var;
  const owner = { id: user.id, kind: user.kind, issuer: user.issuer };
  return { owner, user, chatId, local: isLocal(new URL(c.req.url)) };
}
