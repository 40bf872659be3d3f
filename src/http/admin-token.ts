import type { Context } from "hono";
import { readSetting } from "../models/read-settings.ts";
import { PerdureError } from "../protocol/errors.ts";
import { sha256 } from "../protocol/ids.ts";
import { tokenGuessesOf } from "../user/client/stores.ts";
import { addressKeyOf } from "./rate-key.ts";
import { isGuestToken } from "./tokens.ts";

export function bearerInHeader(c: Context): string | undefined {
  return /^Bearer (.*)/i.exec(c.req.header("authorization") ?? "")?.[1];
}

/**
 * Whether one of these forms of a bearer token is `ADMIN_TOKEN`. It throws for an address that has guessed too often. Only
 * a failure is a guess, so `isValidOtherwise` is asked before a wrong token counts.
 */
export async function isAdminToken(
  c: Context,
  forms: (string | undefined)[],
  isValidOtherwise?: () => Promise<boolean>,
): Promise<boolean> {
  const token = readSetting(c.env.ADMIN_TOKEN);
  // A script that reads the token from the same place as the Worker sends it with the same quotes.
  const given = forms.flatMap((form) => readSetting(form) ?? []);
  if (!token || given.length === 0) return false;
  // Hashes are compared, so that the time taken tells nothing about the token.
  const [wanted, ...hashes] = await Promise.all([token, ...given].map(sha256));
  const isRight = hashes.some((hash) => hash === wanted);
  // A visitor's own token is no guess, unless the secret has that form too.
  if (!isRight && given.every(isVisitorToken) && !isVisitorToken(token)) return false;
  if (!isRight && (await isValidOtherwise?.())) return false;
  const seconds = await tokenGuessesOf(c.env).count(
    await addressKeyOf(c),
    isRight ? undefined : hashes[0]?.slice(0, 12),
  );
  if (seconds === 0) return isRight;
  const minutes = Math.ceil(seconds / 60);
  throw new PerdureError(
    "RATE_LIMITED",
    `Too many wrong tokens from this address. Try again in ${minutes} min.`,
    seconds,
  );
}

function isVisitorToken(token: string): boolean {
  return isGuestToken(token) || /^share_(member|viewer)\.|^eyJ[\w-]+\.[\w-]+\./.test(token);
}
