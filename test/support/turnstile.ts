export const siteverifyUrl = "https://challenges.cloudflare.com/turnstile/v0/siteverify";
export const turnstileSecret = "the-turnstile-secret";

/** Cloudflare's check of a token. One that begins with "solved" is good, once. */
export function createSiteverify() {
  const spent = new Set();
  return async (body) => {
    const { secret, response } = JSON.parse(body);
    const faults = {
      "invalid-input-secret": secret !== turnstileSecret,
      "invalid-input-response": !response?.startsWith("solved"),
      "timeout-or-duplicate": spent.has(response),
    };
    const codes = Object.keys(faults).filter((code) => faults[code]);
    spent.add(response);
    return Response.json({ success: codes.length === 0, "error-codes": codes });
  };
}
