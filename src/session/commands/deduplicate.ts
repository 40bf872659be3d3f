import type { Caller } from "../../agent/record/internal-event.ts";
import type { Ack } from "../../protocol/events.ts";
import { identityOf, isSameUser } from "../../protocol/messages.ts";
import type { ParsedCommand } from "../../protocol/parse-command.ts";
import { fingerprintOf } from "../../support/fingerprint.ts";
import type { Chat } from "../chat.ts";
import type { Receipt } from "../store/receipts.ts";
import { findQueued } from "./plan.ts";

// Clients choose their own ids, and people who share a chat may choose the same. So an id is a repeat only for its sender.

/**
 * The server is a sender of its own, or a client could swallow its command by guessing the id. The owner is not stored
 * by identity, so that receipts still match after a guest has signed in.
 */
function senderOf({ user, owner, isServer, staff }: Caller): string {
  if (staff) return `staff ${identityOf(user)}`;
  const person = isSameUser(user, owner) ? "owner" : identityOf(user);
  return isServer ? `server as ${person}` : person;
}

/** Format 1 did not record the sender. */
function isFrom({ by }: Receipt, caller: Caller): boolean {
  return by === undefined || by === senderOf(caller);
}

/** Gives a new message another id if someone else's has that one. A repeat of the command arrives at the same id. */
export function withFreeMessageId(chat: Chat, caller: Caller, command: ParsedCommand): ParsedCommand {
  if (!("message" in command) || command.message?.id === undefined) return command;
  const wanted = command.message.id;
  if (command.type === "edit" && wanted === command.messageId) return command;
  const isTaken = (id: string) => {
    const receipt = chat.receipts.get("message", id);
    if (receipt) return !isFrom(receipt, caller);
    // Replies and imported messages have no receipt.
    return caller.share !== undefined && chat.branch.find(id, chat.state.head) !== undefined;
  };
  let id = wanted;
  while (isTaken(id)) id = `${wanted.slice(0, 100).toWellFormed()}_${fingerprintOf([id, senderOf(caller)])}`;
  return { ...command, message: { ...command.message, id } };
}

/** The answer that this caller got when they first gave the command, if they have. */
export function findEarlierAck(chat: Chat, caller: Caller, command: ParsedCommand): Ack | undefined {
  const { receipts } = chat;
  const first = receipts.get("command", command.id);
  const own =
    first && !isFrom(first, caller) ? receipts.get("reused-command", `${senderOf(caller)}:${command.id}`) : first;
  const receipt = own ?? receipts.get("message", isAskedAgain(chat, command) ? undefined : newMessageIdOf(command));
  if (!receipt) return undefined;
  const { by: _by, ...ack } = receipt;
  return ack;
}

export function storeAck({ receipts }: Chat, caller: Caller, command: ParsedCommand, ack: Ack): void {
  const receipt = { ...ack, by: senderOf(caller) };
  const { id } = command;
  // An edit may reuse an id, and a late repeat of the first message must still find its own answer.
  const isReused = command.type === "edit" && ack.messageId === command.messageId;
  if (ack.messageId !== undefined && !isReused) receipts.put("message", ack.messageId, receipt);
  if (id === undefined || id === newMessageIdOf(command)) return;
  if (receipts.get("command", id)) receipts.put("reused-command", `${receipt.by}:${id}`, receipt);
  else receipts.put("command", id, receipt);
}

function newMessageIdOf(command: ParsedCommand): string | undefined {
  return command.type !== "edit" && "message" in command ? command.message?.id : undefined;
}

/** A message that the client wants answered again is no repeat, unless it still waits for its first answer. */
function isAskedAgain(chat: Chat, command: ParsedCommand): boolean {
  return command.type === "send" && command.reuse !== undefined && !findQueued(chat, command.message.id);
}
