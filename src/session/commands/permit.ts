import { type Caller, type Entry, notesOf } from "../../agent/entry.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { isSameUser } from "../../protocol/messages.ts";
import type { Order } from "../../protocol/parse-command.ts";
import type { Chat } from "../chat.ts";
import { checkShare } from "../sharing.ts";
import { findMessage, findQueued } from "./plan.ts";

function forbid(message: string): never {
  throw new PerdureError("FORBIDDEN", message);
}

/** A run has its requester's identity, key and page, so only they can take it further. */
export function isOwnRun(reply: Entry | undefined, caller: Caller): boolean {
  const requester = reply && notesOf(reply, "request")[0]?.caller.user;
  return !requester || caller.isServer === true || isSameUser(requester, caller.user);
}

function isOwnMessage(chat: Chat, { user }: Caller, messageId: string): boolean {
  const queued = findQueued(chat, messageId);
  const { role, metadata } = (queued ? chat.loadQueued(queued) : chat.load(findMessage(chat, messageId))).message;
  return role === "user" && metadata?.author?.id === user.id && !metadata.author.isOwner;
}

function continuesRun(order: Order): boolean {
  if (order.type === "resume") return order.checkpointId === undefined;
  return order.type === "retry" ? order.from === "checkpoint" : order.type === "interrupt";
}

/** Who may give which command. Approvals and clients' results are checked with their calls. */
export function permit(chat: Chat, caller: Caller, order: Order): void {
  const { share, user, owner } = caller;
  checkShare(chat, caller);
  if (share?.role === "viewer") forbid("This share is for viewing only.");
  if (!share && !isSameUser(user, owner) && order.type !== "approve")
    forbid("Someone other than a chat's owner can only answer approvals.");
  if (continuesRun(order) && !isOwnRun(chat.reply, caller))
    forbid("Only the person who asked for a reply can pause it or take it up. You can stop it, or regenerate it.");
  if (
    share &&
    (order.type === "edit" || order.type === "delete-message") &&
    !isOwnMessage(chat, caller, order.messageId)
  )
    forbid("You can edit and delete only your own messages.");
}
