import { SignJWT } from "jose";
import { checkNumbers, misconfigured } from "../agent/define/check-options.ts";
import { longestToken } from "./tokens.ts";

export interface TokenOptions {
  /** The Worker's `AUTH_SECRET`. */
  secret: string | undefined;
  /** The user's id in your application. */
  id: string;
  issuer?: string;
  /** They become `user.claims`. `name` is shown in shared chats. */
  claims?: Record<string, unknown>;
  /** Default: an hour. */
  expiresInMs?: number;
}

/**
 * Signs a token for one of your users. Call it on your server, in Node or in a Worker, and never in a page.
 *
 * @example
 * const token = await signToken({ secret: process.env.AUTH_SECRET, id: user.id, claims: { name: user.name } });
 */
export async function signToken(options: TokenOptions): Promise<string> {
  const { secret, id, issuer, claims, expiresInMs = 3_600_000 } = options;
  if (!secret) throw misconfigured("signToken needs a secret: the Worker's AUTH_SECRET.");
  if (!id) throw misconfigured("signToken needs the user's id.");
  checkNumbers("signToken", options, { expiresInMs: 1 });
  const exp = Math.ceil((Date.now() + expiresInMs) / 1000);
  const token = new SignJWT({ ...claims, sub: String(id), iss: issuer, exp });
  const signed = await token.setProtectedHeader({ alg: "HS256", typ: "JWT" }).sign(new TextEncoder().encode(secret));
  if (signed.length <= longestToken) return signed;
  throw misconfigured(`These claims make a token of more than ${longestToken} characters, which the Worker refuses.`);
}
