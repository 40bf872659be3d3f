import type { Caller } from "../../agent/record/internal-event.ts";
import { conflict, PerdureError } from "../../protocol/errors.ts";
import type { Share } from "../../protocol/events.ts";
import { type Author, isSameUser } from "../../protocol/messages.ts";
import type { Chat } from "../chat.ts";
import { endWorkOfCallers } from "../runs/owned-work.ts";
import type { ChatRuntime } from "../runtime/chat-runtime.ts";
import { closeCodes } from "../transports/socket-registry.ts";

export function addShare(chat: Chat, share: Share): void {
  const { shares: table, limits } = chat;
  if (chat.isEmpty) throw conflict("A chat can be shared once it has a message.");
  if (table.all().length >= limits.sharesPerChat)
    throw conflict(`A chat can have ${limits.sharesPerChat} shares at most. Revoke one first.`);
  table.add(share);
}

/** What its holders have written stays. What they have only queued or scheduled goes. */
export function revokeShare({ chat, sockets }: ChatRuntime, id: string): void {
  const { shares: table } = chat;
  if (!table.all().some((share) => share.id === id))
    throw new PerdureError("NOT_FOUND", "This chat has no share with that id.");
  const isRevoked = ({ share }: Caller) => share?.id === id;
  chat.transact(() => {
    endWorkOfCallers(chat, isRevoked);
    table.remove(id);
  });
  sockets.registry.close(closeCodes.revoked, "The share was revoked.", isRevoked);
  for (const endIfNotAdmitted of [...chat.sharedStreams]) endIfNotAdmitted();
}

/** How a person is shown beside their messages. In a chat that is not shared, all are the owner's. */
export function authorOf(chat: Chat, { user, owner, share }: Caller): Author | undefined {
  if (!chat.isShared) return undefined;
  const isOwner = isSameUser(user, owner);
  const given = typeof user.claims.name === "string" ? user.claims.name.trim().slice(0, 100).toWellFormed() : "";
  return { id: user.id, name: given || share?.name || (isOwner ? "Owner" : "Guest"), isOwner };
}
