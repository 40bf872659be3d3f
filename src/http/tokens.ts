import { errors, jwtVerify } from "jose";
import type { Settings } from "../models/settings.ts";
import { PerdureError } from "../protocol/errors.ts";
import { sha256 } from "../protocol/ids.ts";
import type { User } from "../protocol/messages.ts";

// A socket keeps its user's claims in 16 KiB.
const longestToken = 8192;

export function unauthorized(message: string): PerdureError {
  return new PerdureError("UNAUTHORIZED", message);
}

export function isGuestToken(token: string): boolean {
  return /^guest_[\w-]{32,128}$/.test(token);
}

export function admitsGuests({ GUESTS }: Settings): boolean {
  return !/^(off|false|no|0)$/i.test(String(GUESTS).trim());
}

export async function verifyToken(token: string, env: Settings): Promise<User> {
  if (token.startsWith("guest_")) {
    if (!admitsGuests(env)) throw unauthorized("Guests are not admitted here. Send a signed token.");
    if (!isGuestToken(token)) throw unauthorized('A guest token is "guest_" and 32 to 128 of A-Z, a-z, 0-9, _ and -.');
    return { kind: "guest", id: await sha256(token), claims: {} };
  }
  if (!env.AUTH_SECRET) throw unauthorized("That is not a guest token, and signed tokens need AUTH_SECRET to be set.");
  if (token.length > longestToken) throw unauthorized(`A token can have ${longestToken} characters at most.`);
  const secret = new TextEncoder().encode(env.AUTH_SECRET);
  const { payload } = await jwtVerify(token, secret, { algorithms: ["HS256"], requiredClaims: ["sub", "exp"] }).catch(
    explain,
  );
  const { sub, iss } = payload as { sub: unknown; iss: unknown };
  const isName = (typeof sub === "string" && sub !== "") || Number.isSafeInteger(sub);
  if (!isName || String(sub).length > 512)
    throw unauthorized('The token\'s "sub" must name the user, in up to 512 characters.');
  if (iss !== undefined && (typeof iss !== "string" || iss.length > 512))
    throw unauthorized('The token\'s "iss" is not valid.');
  return { kind: "user", id: String(sub), ...(iss ? { issuer: iss } : {}), claims: payload };
}

function explain(error: unknown): never {
  if (error instanceof errors.JWTExpired) throw unauthorized("The token has expired. Get a new one.");
  if (error instanceof errors.JWTClaimValidationFailed) throw unauthorized(`The token is not valid: ${error.message}.`);
  throw unauthorized("The token is not valid: it must be a JWT signed with AUTH_SECRET, using HS256.");
}
