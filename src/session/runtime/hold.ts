import { hasOpenStep } from "../../agent/record/message-record.ts";
import type { PerdureError } from "../../protocol/errors.ts";
import { conflict } from "../../protocol/errors.ts";
import type { Chat } from "../chat.ts";
import { startNext } from "./queue.ts";
import { endRun, interrupted, isSuggesting, reopen, stopped } from "./turns.ts";

// While staff hold a chat, no model is called. Call these inside a transaction.

export function heldByStaff(): PerdureError {
  return conflict("A person has this chat, or is being fetched. The agent goes on once they hand it back.");
}

/** Ends the run before its next model call. A sub-agent has not given its answer yet, so that run only pauses. */
export function giveWayToHold(chat: Chat, isSubAgent: boolean): void {
  endRun(chat, isSubAgent ? interrupted : { status: "completed", stopReason: "tool_use" });
  if (isSubAgent) chat.state.heldReply = chat.state.head;
  startNext(chat);
}

/** Stops a model that is writing. Tools that are running finish, so that their outcome is known. */
export function beginHold(chat: Chat): void {
  const { reply, state } = chat;
  if (reply && state.status === "running" && (hasOpenStep(reply) || isSuggesting(chat))) endRun(chat, stopped);
}

export function endHold(chat: Chat): void {
  if (chat.state.status === "interrupted" && chat.state.heldReply === chat.state.head) reopen(chat, true);
}
