import { getErrorMessage } from "@ai-sdk/provider";
import { PerdureError } from "../protocol/errors.ts";

import { log } from "./log.ts";

const secretName = /KEY|SECRET|TOKEN|PASSWORD/i;
/** A key is sent, and so quoted back, without what was pasted around it. */
const pastedAlong = /^[\s"'`“‘]*((authorization:\s*)?bearer\s[\s"'`“‘]*)?|[\s"'`”’]+$/gi;
const looksLikeKey = /\b(?:sk|rk|gsk|xai)[-_][\w*-]{12,}|\bAIza[\w-]{20,}|(?<=\bBearer )[\w.~+/=*-]{12,}/g;

/** Blanks out the Worker's secrets, and whatever looks like a key, in text bound for a client or a log. */
export function redact(text: string, env: object): string {
  let clean = text;
  for (const [name, value] of Object.entries(env)) {
    const secret = typeof value === "string" && secretName.test(name) ? value.replace(pastedAlong, "") : "";
    if (secret.length >= 6) clean = clean.replaceAll(secret, "[redacted]");
  }
  return clean.replace(looksLikeKey, "[redacted]");
}

/** Where something happened. The `env` holds the secrets that must not be logged. */
export interface LogScope {
  env: object;
  chatId?: string;
  user?: { id: string };
}

export function logError(what: string, error: unknown, { env, chatId, user }: LogScope): void {
  // Only the text is logged: a provider's error object holds the whole request, prompt included.
  const detail = error instanceof Error ? (error.stack ?? error.message) : getErrorMessage(error);
  log({
    level: "error",
    event: "error",
    ...(chatId && { chatId }),
    ...(user && { userId: user.id }),
    message: redact(`${what}: ${detail}`, env),
  });
}

/** Passes on an error that is meant for clients; logs any other and gives a neutral one in its place. */
export function toPublicError(error: unknown, scope: LogScope, fallback?: PerdureError): PerdureError {
  if (error instanceof PerdureError) return error;
  const shown = fallback ?? new PerdureError("INTERNAL_ERROR", "The server failed; its log has the cause.");
  logError(shown.code, error, scope);
  return shown;
}
