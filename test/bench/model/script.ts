// A user's message is the script of its reply: { tokens, gapMs?, steps?, seed? } as JSON.

/** Tokens differ by place and by seed, so one that is lost, moved or from another chat changes the text. */
export const tokensOf = ({ tokens, seed = 0 }) =>
  Array.from({ length: tokens }, (_, index) => ` t${(index * 7 + seed * 131) % 997}`);

export const replyTo = (script) => tokensOf(script).join("");
