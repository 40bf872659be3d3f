import type { Caller } from "../../agent/record/internal-event.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { newId, noRun } from "../../protocol/ids.ts";
import { limits } from "../../protocol/limits.ts";
import type { ChatMessage } from "../../protocol/messages.ts";
import type { SendCommand } from "../../protocol/parse-chat-request.ts";
import { checkLength } from "../../protocol/parse-message.ts";
import type { Chat } from "../chat.ts";
import { markBranchForIndex } from "../outbox/search-rows.ts";
import { enqueue } from "../runtime/queue.ts";
import type { RunRequest } from "../runtime/turns.ts";
import {
  addMessage,
  addSilentMessage,
  beginReply,
  endRun,
  isSuggesting,
  isUnfinished,
  stopped,
} from "../runtime/turns.ts";
import { waitsForPerson, waitsForStaff } from "../runtime/waits.ts";
import { checkUnpostedAnswers } from "./answer.ts";
import { prepareUserMessage } from "./attachments.ts";
import { busy, type Plan } from "./plan.ts";
import { createRunRequest } from "./run-request.ts";

export async function send(chat: Chat, caller: Caller, command: SendCommand): Promise<Plan> {
  const request = await createRunRequest(chat, caller, command.options);
  const addUnpostedAnswers = await checkUnpostedAnswers(chat, caller, command.previous);
  return () => {
    const { state } = chat;
    // A workflow that sleeps or waits for an event is still at work.
    const isPaused = waitsForPerson(chat) || (state.status === "interrupted" && state.heldReply !== state.head);
    const runYieldsToMessage = isSuggesting(chat) || (command.onWait !== "patient" && isPaused && !chat.isHeld);
    const isBusy = isUnfinished(state.status) && !runYieldsToMessage;
    // A schedule's message is for the agent, so it is sent again once the agent has the chat back.
    if ((isBusy && command.whenBusy === "reject") || (chat.isHeld && command.onWait === "patient")) throw busy();
    const interrupts = command.whenBusy === "interrupt" && !waitsForStaff(chat);
    const mustQueue = isBusy ? !interrupts : state.queue.length > 0;
    if (mustQueue && isBusy) checkRoomInQueue(chat);
    if (chat.isEmpty) checkHistory(command.history);
    const storeMessage = prepareUserMessage(chat, caller, command.message);

    return () => {
      const message = storeMessage();
      if (chat.isEmpty) importHistory(chat, command.history, message.id, request);
      if (!isBusy || interrupts) {
        addUnpostedAnswers();
        endRun(chat, stopped);
      }
      if (mustQueue) {
        const replyId = enqueue(chat, message, request, {
          steers: isBusy && command.whenBusy === "steer" && !chat.isHeld,
          isImpatient: command.onWait === "impatient",
        });
        return { messageId: message.id, run: { replyId } };
      }
      if (chat.isHeld) {
        addSilentMessage(chat, message, request);
        return { messageId: message.id, run: noRun };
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

/** Stock clients send their whole history every time, so the limits apply only when it is imported. */
function checkHistory(history: SendCommand["history"]): void {
  if (history.length > limits.importedMessages) {
    const text = `The request has ${history.length} earlier messages; the limit is ${limits.importedMessages}.`;
    throw new PerdureError("PAYLOAD_TOO_LARGE", text);
  }
  for (const { text } of history) checkLength("An earlier message", text.length, limits.messageChars);
}

/**
 * An app that moves to Perdure has its conversations only in its clients, so an empty chat imports a client's history.
 */
function importHistory(chat: Chat, history: SendCommand["history"], newMessageId: string, request: RunRequest): void {
  const withoutContext = { ...request, options: { agent: request.options.agent } };
  const taken = new Set([newMessageId]);
  for (const { id, role, text } of history) {
    const message: ChatMessage = {
      id: id && !taken.has(id) ? id : newId("msg"),
      role,
      parts: [{ type: "text", text }],
      metadata: { createdAt: Date.now() },
    };
    taken.add(message.id);
    addMessage(chat, message, withoutContext);
  }
  if (history.length > 0) markBranchForIndex(chat);
}
