import type { Context } from "hono";
import { getCookie } from "hono/cookie";
import { misconfigured } from "../agent/define/check-options.ts";
import type { MaybePromise } from "../agent/define/context.ts";
import { callWithTimeout } from "../agent/define/find-agent.ts";
import type { Env } from "../models/settings.ts";
import { unauthorized } from "../protocol/errors.ts";
import { newGuestToken } from "../protocol/ids.ts";
import { isSameUser, type User } from "../protocol/messages.ts";
import { isForeign } from "./origins.ts";
import { readBearer, type ShareGrant } from "./share-tokens.ts";
import { checkGuestsAdmitted, isGuestToken, toUser, verifyToken } from "./tokens.ts";

/**
 * Your own check of who calls. Return nothing to leave the request to the usual tokens and guests, or throw a
 * `PerdureError` to refuse it. From `claims.exp`, in seconds, the user is refused and their sockets end.
 */
export type Authenticate = (
  request: Request,
  env: Env,
) => MaybePromise<{ id: string; issuer?: string; claims?: Record<string, unknown> } | null | undefined>;

export interface Identification {
  user: User;
  grant?: ShareGrant;
  /** Set if the caller has only now become a guest. */
  newGuest?: string;
}

export const guestCookie = "perdure_guest";
const longestClaims = 6000;

export function isUpgrade(c: Context): boolean {
  return c.req.header("upgrade")?.toLowerCase() === "websocket";
}

export function subprotocolsOf(c: Context): string[] {
  return (c.req.header("sec-websocket-protocol") ?? "").split(",").map((name) => name.trim());
}

function bearerOf(c: Context): string | undefined {
  const header = c.req.header("authorization");
  if (header !== undefined) return /^Bearer +(\S+)$/i.exec(header)?.[1];
  // Browsers cannot set headers on a socket. Elsewhere a token in the URL would only end up in logs.
  return isUpgrade(c) ? (subprotocolValue(c, "bearer") ?? c.req.query("token")) : undefined;
}

/** Of a socket's subprotocol NAME.VALUE. */
export function subprotocolValue(c: Context, name: string): string | undefined {
  const offered = isUpgrade(c) ? subprotocolsOf(c) : [];
  return offered.find((protocol) => protocol.startsWith(`${name}.`))?.slice(name.length + 1);
}

export async function findUser(c: Context, authenticate?: Authenticate): Promise<Identification> {
  const bearer = bearerOf(c);
  if (bearer !== undefined && !/^[!-~]+$/.test(bearer)) throw unauthorized("A token is visible ASCII characters.");
  const { grant, token } = await readBearer(c.env, bearer);
  const authenticated = authenticate && (await askAuthenticate(c, authenticate, grant && (token ?? ""), bearer));
  if (authenticated) return { user: authenticated, grant };
  if (token !== undefined) return { user: await verifyToken(token, c.env), grant };
  if (!grant && c.req.header("authorization") !== undefined)
    throw unauthorized("The Authorization header must be: Bearer TOKEN.");
  checkGuestsAdmitted(c.env, `Send a signed token as Authorization: Bearer ${grant ? "SHARE~" : ""}TOKEN.`);
  if (grant) return { user: { kind: "guest", id: grant.share.id, claims: {} }, grant };
  if (isForeign(c)) {
    throw unauthorized(
      "A request from another origin needs Authorization: Bearer TOKEN, with a signed token or a guest token " +
        '("guest_" and 32 random letters or digits, which the page can make and keep).',
    );
  }
  const cookie = getCookie(c, guestCookie) ?? "";
  const newGuest = isGuestToken(cookie) ? undefined : newGuestToken();
  return { user: await verifyToken(newGuest ?? cookie, c.env), newGuest };
}

/** Whether `authenticate` knows this user by the bearer token, and not by a cookie beside which any token would do. */
export async function isKnownByBearer(c: Context, authenticate: Authenticate, user: User): Promise<boolean> {
  const without = await askAuthenticate(c, authenticate, "").catch(() => undefined);
  return !without || !isSameUser(without, user);
}

/**
 * Calls `authenticate` with a copy of the request that has no body. The person's token is always in `Authorization`
 * there, even if it came in a socket's handshake or joined to a share token.
 */
async function askAuthenticate(c: Context, authenticate: Authenticate, tokenBesideShare?: string, bearer?: string) {
  const headers = new Headers(c.req.raw.headers);
  // A browser attaches cookies for any page of the same site, whatever that page may want with them.
  if (isForeign(c)) headers.delete("cookie");
  const token = tokenBesideShare ?? bearer;
  if (token) headers.set("authorization", `Bearer ${token}`);
  else if (token === "") headers.delete("authorization");
  const request = new Request(c.req.url, { method: c.req.method, headers, cf: c.req.raw.cf });
  const found = await callWithTimeout("authenticate", () => authenticate(request, c.env));
  if (!found) return undefined;
  const endsAt = Number(found.claims?.exp) * 1000;
  if (endsAt > 0 && endsAt <= Date.now()) throw unauthorized("The session has expired. Sign in again.");
  const claims = JSON.stringify(found.claims ?? {});
  const user = claims.length <= longestClaims && toUser(found.id, found.issuer, JSON.parse(claims));
  if (user) return user;
  throw misconfigured(`authenticate must give an id of 1 to 512 characters, and claims of up to ${longestClaims}.`);
}
