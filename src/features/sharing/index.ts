import type { Caller } from "../../agent/record/message-record.ts";
import { conflict, PerdureError, unauthorized } from "../../protocol/errors.ts";
import type { Share } from "../../protocol/events.ts";
import { limits } from "../../protocol/limits.ts";
import { type Author, isSameUser } from "../../protocol/messages.ts";
import type { Chat } from "../../session/chat.ts";
import { dropQueued } from "../../session/commands/plan.ts";

export function isShared(chat: Chat): boolean {
  return chat.shares.all().length > 0;
}

/** A token proves that a share was given. Only the chat knows whether it still holds. */
export function checkShare(chat: Chat, { share }: Caller): void {
  if (share && !chat.shares.all().some(({ id }) => id === share.id))
    throw unauthorized("This share has been revoked or has expired.");
}

export function addShare(chat: Chat, share: Share): void {
  if (chat.feed.cursor === 0) throw conflict("A chat can be shared once it has a message.");
  if (chat.shares.all().length >= limits.sharesPerChat)
    throw conflict(`A chat can have ${limits.sharesPerChat} shares at most. Revoke one first.`);
  chat.shares.add(share);
}

/** What its holders have written stays. What they have only queued or scheduled goes. */
export function revokeShare(chat: Chat, id: string): void {
  if (!chat.shares.all().some((share) => share.id === id))
    throw new PerdureError("NOT_FOUND", "This chat has no share with that id.");
  const isTheirs = ({ caller }: { caller: Caller }) => caller.share?.id === id;
  chat.transact(() => {
    for (const queued of chat.state.queue) if (isTheirs(chat.requestOf(queued))) dropQueued(chat, queued)();
    for (const schedule of chat.schedules.all()) if (isTheirs(schedule.request)) chat.schedules.remove(schedule.id);
    chat.shares.remove(id);
  });
}

/** How a person is shown beside their messages. In a chat that is not shared, all are the owner's. */
export function authorOf(chat: Chat, { user, owner, share }: Caller): Author | undefined {
  if (!isShared(chat)) return undefined;
  const isOwner = isSameUser(user, owner);
  const given = typeof user.claims.name === "string" ? user.claims.name.trim().slice(0, 100).toWellFormed() : "";
  return { id: user.id, name: given || share?.name || (isOwner ? "Owner" : "Guest"), isOwner };
}
