import type { Caller } from "../../agent/entry.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { newId } from "../../protocol/ids.ts";
import { limits } from "../../protocol/limits.ts";
import type { ChatMessage } from "../../protocol/messages.ts";
import type { Send } from "../../protocol/parse-chat-request.ts";
import { checkLength } from "../../protocol/parse-message.ts";
import { admit } from "../attachments.ts";
import type { Chat } from "../chat.ts";
import { addMessage, beginReply, endRun, enqueue, isTrailing, isUnfinished, revise, stopped } from "../turns.ts";
import { waitsForPerson } from "../waits.ts";
import { lateResults } from "./answer.ts";
import { isOwnRun } from "./permit.ts";
import { authorise, busy, type Plan } from "./plan.ts";

export async function send(chat: Chat, caller: Caller, order: Send): Promise<Plan> {
  const request = await authorise(chat, caller, order.options);
  return () => {
    const { state } = chat;
    // A workflow that sleeps or waits for an event is still at work.
    const givesWay =
      isTrailing(chat) || (order.manner !== "patient" && (waitsForPerson(chat) || state.status === "interrupted"));
    const isBusy = isUnfinished(state.status) && !givesWay;
    if (isBusy && order.whenBusy === "reject") throw busy();
    const waits = isBusy ? order.whenBusy !== "interrupt" : state.queue.length > 0;
    if (waits && isBusy) checkRoomInQueue(chat);
    if (chat.feed.cursor === 0) checkHistory(order.history);
    const store = admit(chat, caller, order.message);

    return () => {
      const message = store();
      if (chat.feed.cursor === 0) importHistory(chat, order.history, message.id);
      if (!isBusy || order.whenBusy === "interrupt") {
        if (isOwnRun(chat.reply, caller)) lateResults(chat, order.previous);
        endRun(chat, stopped);
      }
      if (waits) {
        const replyId = enqueue(chat, message, request, {
          steers: isBusy && order.whenBusy === "steer",
          isImpatient: order.manner === "impatient",
        });
        return { messageId: message.id, run: { replyId } };
      }
      addMessage(chat, message, request);
      return { messageId: message.id, run: { replyId: beginReply(chat, request) } };
    };
  };
}

export function checkRoomInQueue(chat: Chat): void {
  if (chat.state.queue.length < limits.queuedMessages) return;
  throw new PerdureError("CHAT_BUSY", `${limits.queuedMessages} messages are waiting already. Send this one later.`);
}

/** Stock clients send their whole history every time, so it is held to the limits only where it is taken. */
function checkHistory(history: Send["history"]): void {
  if (history.length > limits.importedMessages) {
    const text = `The request has ${history.length} earlier messages; the limit is ${limits.importedMessages}.`;
    throw new PerdureError("PAYLOAD_TOO_LARGE", text);
  }
  for (const { text } of history) checkLength("An earlier message", text.length, limits.messageChars);
}

/** An app that moves to Perdure has its conversations only in its clients, so an empty chat takes their word. */
function importHistory(chat: Chat, history: Send["history"], newMessageId: string): void {
  const taken = new Set([newMessageId]);
  for (const { id, role, text } of history) {
    const message: ChatMessage = {
      id: id && !taken.has(id) ? id : newId("msg"),
      role,
      parts: [{ type: "text", text }],
      metadata: { createdAt: Date.now() },
    };
    taken.add(message.id);
    revise(chat, 2);
    addMessage(chat, message);
  }
}
