import type { ChatAddress, Owner } from "../../plugin-api/index.ts";
import { addressFieldsOf, checkChatId, invalid, PerdureError, toUser } from "../../plugin-api/index.ts";

/** A key holds the chat's address, so that a route needs no look-up. It grants nothing. */
export function chatKeyOf({ owner, chatId }: ChatAddress): string {
  const json = JSON.stringify([...addressFieldsOf(owner), chatId]);
  return new TextEncoder().encode(json).toBase64({ alphabet: "base64url", omitPadding: true });
}

export function parseChatKey(key: string): ChatAddress {
  try {
    const [kind, issuer, id, chatId] = fieldsIn(key);
    return { owner: parseOwner(kind, id, issuer), chatId: checkChatId(chatId) };
  } catch {
    throw new PerdureError("NOT_FOUND", "That is not the key of a chat. Take it from GET /api/admin/chats.");
  }
}

/** A user's key is like a chat's, without the last field. Unlike a path, it can hold any id. */
export function parseUserKey(key: string): Owner {
  try {
    const [kind, issuer, id] = fieldsIn(key);
    return parseOwner(kind, id, issuer);
  } catch {
    throw new PerdureError("NOT_FOUND", "That is not the key of a user or of a chat.");
  }
}

function fieldsIn(key: string): unknown[] {
  return JSON.parse(new TextDecoder().decode(Uint8Array.fromBase64(key, { alphabet: "base64url" })));
}

/** The site's own stores have other kinds, and must stay out of reach. */
export function parseOwner(kind: unknown, id: unknown, issuer: unknown): Owner {
  const user = toUser(id, issuer, {});
  if (!user || (kind !== "user" && kind !== "guest"))
    throw invalid('A user is named by a kind, "user" or "guest", and an id.');
  return { id: user.id, kind, ...(user.issuer && { issuer: user.issuer }) };
}
