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
