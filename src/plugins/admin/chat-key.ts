import { toUser } from "../../http/tokens.ts";
import { invalid, PerdureError } from "../../protocol/errors.ts";
import { checkChatId } from "../../protocol/ids.ts";
import type { Owner } from "../../protocol/messages.ts";
import type { ChatAddress } from "../../user/client/user-store-api.ts";

/** A key holds the chat's address, so that a route needs no look-up. It grants nothing. */
export function chatKeyOf({ owner, chatId }: ChatAddress): string {
  const json = JSON.stringify([owner.kind, owner.issuer ?? "", owner.id, chatId]);
  return new TextEncoder().encode(json).toBase64({ alphabet: "base64url", omitPadding: true });
}

export function parseChatKey(key: string): ChatAddress {
  try {
    const json = new TextDecoder().decode(Uint8Array.fromBase64(key, { alphabet: "base64url" }));
    const [kind, issuer, id, chatId] = JSON.parse(json);
    return { owner: parseOwner(kind, id, issuer), chatId: checkChatId(chatId) };
  } catch {
    throw new PerdureError("NOT_FOUND", "That is not the key of a chat. Take it from GET /api/admin/chats.");
  }
}

/** The site's own stores have other kinds, and must stay out of reach. */
export function parseOwner(kind: unknown, id: unknown, issuer: unknown): Owner {
  const user = toUser(id, issuer, {});
  if (!user || (kind !== "user" && kind !== "guest"))
    throw invalid('A user is named by a kind, "user" or "guest", and an id.');
  return { id: user.id, kind, ...(user.issuer && { issuer: user.issuer }) };
}
