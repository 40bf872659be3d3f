import type { Caller } from "../../agent/record/internal-event.ts";
import { originOf } from "../../agent/record/message-record.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { newId } from "../../protocol/ids.ts";
import type { Limits } from "../../protocol/limits.ts";
import type { ChatMessage } from "../../protocol/messages.ts";
import type { SendCommand } from "../../protocol/parse-chat-request.ts";
import { checkLength } from "../../protocol/parse-message.ts";
import type { Chat } from "../chat.ts";
import { markBranchForIndex } from "../outbox/search-rows.ts";
import { resumesRestoredChat, submit } from "../runs/gate.ts";
import { checkRoomInQueue } from "../runs/queue.ts";
import { addMessage, endRun, isSuggesting, isUnfinished, type RunRequest, stopped } from "../runs/turns.ts";
import { waitsForPerson, waitsForStaff } from "../runs/waits.ts";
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
    const runYieldsToMessage = isSuggesting(chat) || (command.whenWaiting !== "queue" && isPaused && !chat.isHeld);
    const isBusy = isUnfinished(state.status) && !runYieldsToMessage;
    // A schedule's message is for the agent, so it is sent again once the agent has the chat back.
    if ((isBusy && command.whenBusy === "reject") || (chat.isHeld && command.schedule)) throw busy();
    const interrupts = command.whenBusy === "interrupt" && !waitsForStaff(chat);
    if ((isBusy && !interrupts) || (chat.awaitsResume && !resumesRestoredChat(caller, "send"))) checkRoomInQueue(chat);
    if (chat.isEmpty) checkHistory(command.history, chat.limits);
    const storeMessage = prepareUserMessage(chat, caller, command.message);

    return () => {
      const message = storeMessage();
      if (chat.isEmpty) importHistory(chat, command.history, message.id, request);
      if (!isBusy || interrupts) {
        addUnpostedAnswers();
        endRun(chat, stopped);
      }
      const origin = command.schedule ? ({ by: "server", cause: "schedule" } as const) : originOf(caller);
      const handling = {
        steers: isBusy && command.whenBusy === "steer" && !chat.isHeld,
        isImpatient: command.whenWaiting === "always-stop",
        unattendedRuns: command.schedule?.unattendedRuns,
      };
      return { messageId: message.id, run: submit(chat, { message, origin, request }, handling, isBusy && interrupts) };
    };
  };
}

/** Stock clients send their whole history every time, so the limits apply only when it is imported. */
function checkHistory(history: SendCommand["history"], limits: Limits): void {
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
    // Even the server only passes such a history on.
    addMessage(chat, { message, origin: { by: "client" }, request: withoutContext });
  }
  if (history.length > 0) markBranchForIndex(chat);
}
