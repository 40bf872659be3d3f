import { type Caller, internalEventsOf, type MessageRecord } from "../../agent/record/message-record.ts";
import { checkShare } from "../../features/sharing/index.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { isSameUser } from "../../protocol/messages.ts";
import type { ParsedCommand } from "../../protocol/parse-command.ts";
import type { Chat } from "../chat.ts";
import { findMessage, findQueued } from "./plan.ts";

function forbid(message: string): never {
  throw new PerdureError("FORBIDDEN", message);
}

/** A run has its requester's identity, key and page, so only they can take it further. */
export function isOwnRun(reply: MessageRecord | undefined, caller: Caller): boolean {
  const requester = reply && internalEventsOf(reply, "request")[0]?.caller.user;
  return !requester || caller.isServer === true || isSameUser(requester, caller.user);
}

function isOwnMessage(chat: Chat, { user }: Caller, messageId: string): boolean {
  const queued = findQueued(chat, messageId);
  const { role, metadata } = (queued ? chat.loadQueued(queued) : chat.load(findMessage(chat, messageId))).message;
  return role === "user" && metadata?.author?.id === user.id && !metadata.author.isOwner;
}

function continuesRun(command: ParsedCommand): boolean {
  if (command.type === "resume") return command.checkpointId === undefined;
  return command.type === "retry" ? command.from === "checkpoint" : command.type === "interrupt";
}

/** Who may give which command. Approvals and clients' results are checked with their calls. */
export function permit(chat: Chat, caller: Caller, command: ParsedCommand): void {
  const { share, user, owner } = caller;
  checkShare(chat, caller);
  if (share?.role === "viewer") forbid("This share is for viewing only.");
  if (!share && !isSameUser(user, owner) && command.type !== "approve")
    forbid("Someone other than a chat's owner can only answer approvals.");
  if (continuesRun(command) && !isOwnRun(chat.reply, caller))
    forbid("Only the person who asked for a reply can pause it or take it up. You can stop it, or regenerate it.");
  if (
    share &&
    (command.type === "edit" || command.type === "delete-message") &&
    !isOwnMessage(chat, caller, command.messageId)
  )
    forbid("You can edit and delete only your own messages.");
}
