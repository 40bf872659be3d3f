import type { MessageRecord } from "../../agent/record/message-record.ts";
import { internalEventsOf, isRequestedBy, originOf, requestOf } from "../../agent/record/message-record.ts";
import { PerdureError } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import { newId } from "../../protocol/ids.ts";
import type { ChatMessage, UserPart } from "../../protocol/messages.ts";
import type { Chat } from "../chat.ts";
import { noMessage } from "../store/journal.ts";
import type { QueuedMessage } from "../store/state.ts";
import { addToReply, contextEventsOf, type IncomingMessage, type RunRequest } from "./turns.ts";

// Messages that were accepted while a run was unfinished. Call these inside a transaction.

export function enqueue(
  chat: Chat,
  { message, origin, request, notices = [] }: IncomingMessage,
  handling: Omit<QueuedMessage, "key" | "replyId">,
): string {
  const queued = { key: chat.nextKey(), replyId: newId("msg"), ...handling };
  chat.state.queue.push(queued);
  chat.feed.addInternalEvents(queued.key, [request, { type: "origin", origin }, ...notices]);
  chat.feed.add(queued.key, { type: "session-queued", message });
  return queued.replyId;
}

/** Takes a message out of the queue and out of the journal, so that its text is never stored twice. */
export function dequeue(chat: Chat, queued: QueuedMessage, messageKey: number = noMessage): IncomingMessage {
  chat.feed.write();
  const record = chat.loadQueued(queued);
  const { message, origin } = record;
  chat.state.queue = chat.state.queue.filter((other) => other !== queued);
  chat.journal.erase(queued.key, queued.key);
  chat.feed.add(messageKey, { type: "session-unqueued", messageId: message.id });
  return { message, origin, request: requestOf(record), notices: internalEventsOf(record, "notice") };
}

export function checkRoomInQueue({ state, limits }: Chat): void {
  if (state.queue.length < limits.queuedMessages) return;
  throw new PerdureError("CHAT_BUSY", `${limits.queuedMessages} messages are waiting already. Send this one later.`);
}

/** A message steers only its own sender's run. Any other person's waits for a turn of its own. */
export function steeringOf(chat: Chat): QueuedMessage[] {
  const { reply, state } = chat;
  return state.queue.filter(
    (queued) => queued.steers && reply && isRequestedBy(reply, chat.requestOf(queued).caller.user),
  );
}

export function takeSteering(chat: Chat): void {
  const { reply } = chat;
  if (!reply) return;
  for (const queued of steeringOf(chat)) {
    const { message, request } = dequeue(chat, queued, reply.key);
    const chunk: Chunk = { type: "steering-message", id: message.id, parts: message.parts as UserPart[] };
    addToReply(chat, [chunk], contextEventsOf(message, request));
    chat.receipts.put("steered", queued.replyId, reply.message.id);
  }
}

/** A new version of a reply must still hear what the user said during the old one. */
export function steerAgain(chat: Chat, old: MessageRecord | undefined, request: RunRequest): void {
  for (const part of old?.message.parts ?? []) {
    if (part.type !== "steering-message") continue;
    const context = old && internalEventsOf(old, "context").find((event) => event.messageId === part.id)?.context;
    const message: ChatMessage = { id: part.id, role: "user", parts: part.parts };
    enqueue(
      chat,
      { message, origin: originOf(request.caller), request: { ...request, options: { ...request.options, context } } },
      { steers: true },
    );
  }
}
