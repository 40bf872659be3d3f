import { createRemoteJWKSet, decodeProtectedHeader, errors, type JWTPayload, jwtVerify } from "jose";
import { misconfigured } from "../agent/define/check-options.ts";
import { readSetting } from "../models/read-settings.ts";
import type { Settings } from "../models/settings.ts";
import { PerdureError, unauthorized } from "../protocol/errors.ts";
import { sha256 } from "../protocol/ids.ts";
import type { User } from "../protocol/messages.ts";
import { logError } from "../support/log.ts";
import { readGuestPolicy } from "./access-settings.ts";
import { isLocal } from "./origins.ts";

// The user's claims must fit in a socket's attachment, which holds 16 KiB.
export const longestToken = 8192;

export function isGuestToken(token: string): boolean {
  return /^guest_[\w-]{32,128}$/.test(token);
}

/** Throws unless guests are admitted. `advice` tells the caller what to send instead. */
export function checkGuestsAdmitted({ GUESTS }: Settings, advice: string): void {
  const { admits, problem } = readGuestPolicy(GUESTS);
  if (!admits) throw unauthorized(problem ? `${advice} ${problem}` : advice);
}

export async function guestOf(token: string): Promise<User> {
  if (!isGuestToken(token)) throw unauthorized('A guest token is "guest_" and 32 to 128 of A-Z, a-z, 0-9, _ and -.');
  return { kind: "guest", id: await sha256(token), claims: {} };
}

export async function verifyToken(token: string, env: Settings): Promise<User> {
  if (token.startsWith("guest_")) {
    checkGuestsAdmitted(env, "Guests are not admitted here. Send a signed token.");
    return guestOf(token);
  }
  if (token.length > longestToken) throw unauthorized(`A token can have ${longestToken} characters at most.`);
  const usesKeySet = readSetting(env.AUTH_JWKS_URL) && !isHmac(token);
  const claims = await (usesKeySet ? verifyByKeySet(token, env) : verifyBySecret(token, env));
  const user = toUser(claims.sub, claims.iss, claims);
  if (user) return user;
  throw unauthorized('The token\'s "sub" must name the user. It and "iss" can have up to 512 characters.');
}

/** Undefined if these do not name anyone. */
export function toUser(id: unknown, issuer: unknown, claims: Record<string, unknown>): User | undefined {
  const isText = (value: unknown): value is string => typeof value === "string" && value.length <= 512;
  if (!((isText(id) && id) || Number.isSafeInteger(id)) || (issuer !== undefined && !isText(issuer))) return undefined;
  return { kind: "user", id: String(id), ...(issuer ? { issuer } : {}), claims };
}

const requiredClaims = ["sub", "exp"];

function isHmac(token: string): boolean {
  try {
    return decodeProtectedHeader(token).alg === "HS256";
  } catch {
    return false;
  }
}

// Importing a key costs more than checking a signature with it.
let cachedHmacKey: { secret: string; key: CryptoKey } | undefined;

async function verifyBySecret(token: string, { AUTH_SECRET: secret }: Settings): Promise<JWTPayload> {
  if (!secret)
    throw unauthorized("That is not a guest token, and tokens signed with HS256 need AUTH_SECRET to be set.");
  const hmac = { name: "HMAC", hash: "SHA-256" };
  const key =
    cachedHmacKey?.secret === secret
      ? cachedHmacKey.key
      : await crypto.subtle.importKey("raw", new TextEncoder().encode(secret), hmac, false, ["verify"]);
  cachedHmacKey = { secret, key };
  const refuse = (error: unknown) => throwTokenError(error, "it must be a JWT signed with AUTH_SECRET, using HS256");
  return (await jwtVerify(token, key, { algorithms: ["HS256"], requiredClaims }).catch(refuse)).payload;
}

// jose keeps a set's keys for ten minutes, and fetches it again for a key that it lacks, at most every 30 s.
const keySets = new Map<string, ReturnType<typeof createRemoteJWKSet>>();

/** Throws if the settings for an identity provider's tokens cannot work. */
export function readKeySetSettings(env: Settings): { url: URL; issuer: string[]; audience: string[] } {
  const readValues = (setting: unknown) => [setting].flat().flatMap((value) => readSetting(value) ?? []);
  const [issuer, audience] = [readValues(env.AUTH_ISSUER), readValues(env.AUTH_AUDIENCE)];
  const url = URL.parse(readSetting(env.AUTH_JWKS_URL) ?? "");
  if (!url || !(url.protocol === "https:" || (url.protocol === "http:" && isLocal(url))))
    throw misconfigured("AUTH_JWKS_URL must be an https URL.");
  // A provider signs for all its customers' apps with the same keys.
  if (issuer.length === 0 || audience.length === 0)
    throw misconfigured("AUTH_JWKS_URL needs AUTH_ISSUER and AUTH_AUDIENCE too.");
  return { url, issuer, audience };
}

async function verifyByKeySet(token: string, env: Settings): Promise<JWTPayload> {
  const { url, issuer, audience } = readKeySetSettings(env);
  const keySet = keySets.get(url.href) ?? createRemoteJWKSet(url);
  keySets.set(url.href, keySet);
  const findKey: Parameters<typeof jwtVerify>[1] = (header, input) =>
    keySet(header, input).catch((error) => {
      if (/^ERR_(JWKS_(NO|MULTIPLE)_MATCHING|JOSE_NOT_SUPPORTED)/.test(error?.code)) throw error;
      logError("The keys at AUTH_JWKS_URL could not be read", error, { env });
      throw new PerdureError("AUTH_UNAVAILABLE", "The token cannot be checked just now. Try again shortly.", 5);
    });
  const refuse = (error: unknown) => throwTokenError(error, "it must be a JWT signed with a key from AUTH_JWKS_URL");
  return (await jwtVerify(token, findKey, { issuer, audience, requiredClaims }).catch(refuse)).payload;
}

function throwTokenError(error: unknown, remedy: string): never {
  if (error instanceof PerdureError) throw error;
  if (error instanceof errors.JWTExpired) throw unauthorized("The token has expired. Get a new one.");
  throw unauthorized(
    `The token is not valid: ${error instanceof errors.JWTClaimValidationFailed ? error.message : remedy}.`,
  );
}
