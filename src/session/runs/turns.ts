import { endReply } from "../../agent/loop/end-reply.ts";
import type { RunEnding } from "../../agent/loop/run-host.ts";
import type { InternalEvent, InternalEventOf, Origin } from "../../agent/record/internal-event.ts";
import { callTimesIn, isTaskResult } from "../../agent/record/message-record.ts";
import { isTrusted } from "../../agent/record/passed-input.ts";
import type { Chunk } from "../../protocol/events.ts";
import type { ChatMessage, Status } from "../../protocol/messages.ts";
import type { Chat } from "../chat.ts";
import { publishRunEnd } from "../outbox/run-end.ts";
import { markForIndex } from "../outbox/search-rows.ts";
import { publishApprovalRequests } from "../outbox/server-event.ts";
import type { StoredMessage } from "../store/read-message.ts";
import { closeResources } from "./resources.ts";
import type { RunControl } from "./run-host.ts";

// The changes that a chat goes through. Each is called inside a transaction.

export type RunRequest = InternalEventOf<"request">;

export const stopped: RunEnding = { status: "stopped", stopReason: "unknown" };

export const interrupted: RunEnding = { status: "interrupted", stopReason: "unknown" };

export function isUnfinished(status: Status): boolean {
  return status === "running" || status === "waiting" || status === "interrupted";
}

export function addToReply(chat: Chat, chunks: Chunk[], given: InternalEvent[] = []): void {
  const { reply, feed, state } = chat;
  if (!reply) return;
  const internalEvents = [...given, ...callTimesIn(chunks)];
  reply.internalEvents.push(...internalEvents);
  feed.addInternalEvents(reply.key, internalEvents);

  for (const chunk of chunks) feed.addChunk(reply.key, chunk);
  state.agent = reply.message.metadata?.agent ?? state.agent;
  publishApprovalRequests(chat, reply, chunks);
}

export function setStatus({ state, feed }: Chat, status: Status, messageKey: number = state.head): void {
  state.status = status;
  feed.add(messageKey, { type: "session-status", status, agent: state.agent, usage: state.usage });
}

export function contextEventsOf(message: ChatMessage, { options: { context } }: RunRequest): InternalEvent[] {
  return context ? [{ type: "context", messageId: message.id, context }] : [];
}

/** A message on its way into the chat, with who wrote it and the terms of the turn that it would get. */
export interface IncomingMessage {
  message: ChatMessage;
  origin: Origin;
  request: RunRequest;
  /** What the model is told with it. */
  notices?: InternalEvent[];
}

export function addMessage(chat: Chat, { message, origin, request, notices = [] }: IncomingMessage): StoredMessage {
  const record = chat.append(message, origin);
  record.internalEvents.push(
    { type: "origin", origin },
    ...(isTaskResult(record) ? notices : contextEventsOf(message, request)),
  );
  if (request.checksInput && !isTrusted(record)) record.internalEvents.push({ type: "unchecked" });
  chat.feed.addInternalEvents(record.key, record.internalEvents);
  chat.feed.add(record.key, { type: "session-message", message });
  return record;
}

/** Adds a message that gets no reply. */
export function addSilentMessage(chat: Chat, incoming: IncomingMessage): void {
  markForIndex(chat, [addMessage(chat, incoming).key]);
}

/** Takes the run from the loop, which can write nothing more from here on. The stored reply stays as it is. */
export function haltRun(holder: { run?: RunControl }): void {
  holder.run?.end();
  holder.run = undefined;
}

/** Whether the reply is complete and only its suggestions are still coming. */
export function isSuggesting(chat: Chat): boolean {
  return chat.state.status === "running" && chat.reply?.message.metadata?.status === "completed";
}

/** Ends or pauses the run, if there is one. */
export function endRun(chat: Chat, ending: RunEnding): void {
  const { reply, state } = chat;
  if (!reply || !isUnfinished(state.status)) return;
  const stopReason = reply.message.metadata?.stopReason ?? "end_turn";
  const final: RunEnding = isSuggesting(chat) ? { status: "completed", stopReason } : ending;
  haltRun(chat);
  addToReply(chat, endReply(reply, final));
  setStatus(chat, final.status);
  chat.tree.set(reply.key, "last", chat.feed.cursor);
  if (isUnfinished(final.status)) return;
  markForIndex(chat, [reply.key]);
  closeResources(chat, "run");
  publishRunEnd(chat, reply);
}
