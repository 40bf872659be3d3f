import { findStaticAgent } from "../../agent/define/find-agent.ts";
import { endReply, reopenReply } from "../../agent/loop/end-reply.ts";
import type { RunEnding } from "../../agent/loop/run.ts";
import { startReply } from "../../agent/loop/start-reply.ts";
import {
  callTimesIn,
  type InternalEvent,
  type InternalEventOf,
  internalEventsOf,
  type MessageRecord,
  requestOf,
  stateOf,
  usageIn,
} from "../../agent/record/message-record.ts";
import { replaceState } from "../../agent/tools/state.ts";
import { reportRun } from "../../agent/trace/report-run.ts";

import type { Chunk } from "../../protocol/events.ts";
import { newId } from "../../protocol/ids.ts";
import { addUsage, type ChatMessage, isSameUser, type Status, type UserPart } from "../../protocol/messages.ts";
import type { Chat } from "../chat.ts";
import { noMessage } from "../store/journal.ts";
import type { QueuedMessage } from "../store/state.ts";

// The changes that a chat goes through. Each is called inside a transaction.

export type RunRequest = InternalEventOf<"request">;

export const stopped: RunEnding = { status: "stopped", stopReason: "unknown" };

export function isUnfinished(status: Status): boolean {
  return status === "running" || status === "waiting" || status === "interrupted";
}

export function addToReply(chat: Chat, chunks: Chunk[], given: InternalEvent[] = []): void {
  const { reply, feed, state } = chat;
  if (!reply) return;
  const notes = [...given, ...callTimesIn(chunks)];
  reply.notes.push(...notes);
  feed.addInternalEvents(reply.key, notes);
  state.usage = addUsage(state.usage, usageIn(notes));
  for (const chunk of chunks) feed.addChunk(reply.key, chunk);
  state.agent = reply.message.metadata?.agent ?? state.agent;
}

export function setStatus({ state, feed }: Chat, status: Status, owner: number = state.head): void {
  state.status = status;
  feed.add(owner, { type: "session-status", status, agent: state.agent, usage: state.usage });
}

/** One step is a turn that has ended. More make the owner's list ask for the whole text anew. */
export function addRevision({ state }: Chat, steps: 1 | 2): void {
  state.revision = (state.revision ?? 0) + steps;
}

function contextNotes(message: ChatMessage, request?: RunRequest): InternalEvent[] {
  const context = request?.options.context;
  return context ? [{ type: "context", messageId: message.id, context }] : [];
}

export function addMessage(chat: Chat, message: ChatMessage, request?: RunRequest): void {
  const entry = chat.append(message);
  entry.notes.push(...contextNotes(message, request));
  chat.feed.addInternalEvents(entry.key, entry.notes);
  chat.feed.add(entry.key, { type: "session-message", message });
  if (message.role !== "assistant" || !request) return;
  entry.verdict = { by: [], trusted: true };
  chat.tree.set(entry.key, "verdict", JSON.stringify(entry.verdict));
}

/** Starts a reply after the last message. `earlier` is what it takes over from another version. */
export function beginReply(
  chat: Chat,
  request: RunRequest,
  replyId: string = newId("msg"),
  earlier?: { chunks: Chunk[]; notes: InternalEvent[] },
): string {
  const previous = chat.latestRun();
  const { start, opening, notes } = startReply(
    findStaticAgent(chat.agents, request.options.agent),
    replyId,
    request,
    previous,
  );
  const { usage } = chat.state;
  // A reader of the stream alone has the state of the version that this one replaces.
  const isVersion =
    stateOf(previous) !== null &&
    chat.tree.childrenOf(chat.tree.get(chat.state.head)?.parent ?? 0).length +
      chat.tree.childrenOf(chat.state.head).length >
      1;
  const restored = isVersion ? replaceState(stateOf(previous)).chunks : [];
  chat.append({ id: replyId, role: "assistant", parts: [] });
  const chunks: Chunk[] = earlier ? [...earlier.chunks, { type: "start-step" }] : [...restored, ...opening];
  addToReply(chat, [start, ...chunks], [...notes, ...(earlier?.notes ?? [])]);
  Object.assign(chat.state, { crashes: 0, usage, events: undefined });
  chat.wasInterrupted = false;
  setStatus(chat, "running");
  return replyId;
}

export function reopen(chat: Chat, wasInterrupted: boolean): void {
  if (!chat.reply) return;
  addToReply(chat, [reopenReply(chat.reply)]);
  chat.state.crashes = 0;
  chat.wasInterrupted = wasInterrupted;
  setStatus(chat, "running");
}

/** Whether the reply is complete and only its suggestions are still coming. */
export function isSuggesting(chat: Chat): boolean {
  return chat.state.status === "running" && chat.reply?.message.metadata?.status === "completed";
}

/** Ends the run, if there is one. The signal that its work follows aborts first, so it can write nothing more. */
export function endRun(chat: Chat, ending: RunEnding): void {
  const { reply, state, run } = chat;
  if (!reply || !isUnfinished(state.status)) return;
  const stopReason = reply.message.metadata?.stopReason ?? "end_turn";
  const final: RunEnding = isSuggesting(chat) ? { status: "completed", stopReason } : ending;
  chat.run = undefined;
  // Tools' abort listeners run at once and may throw or emit, neither of which belongs in this transaction.
  if (run) queueMicrotask(() => run.controller.abort(new DOMException("The run has ended.", "AbortError")));
  addToReply(chat, endReply(reply, final));
  setStatus(chat, final.status);
  chat.tree.set(reply.key, "last", chat.feed.cursor);
  if (isUnfinished(final.status)) return;
  addRevision(chat, 1);
  const question = () => {
    const node = chat.tree.get(chat.tree.get(reply.key)?.parent ?? 0);
    return node && chat.load(node);
  };
  const ended = { message: { ...reply.message, parts: [...reply.message.parts] }, notes: [...reply.notes] };
  // After the transaction, and after readers have heard of it.
  chat.waitUntil(Promise.resolve().then(() => reportRun(chat.agents, chat.env, ended, question)));
}

export function enqueue(
  chat: Chat,
  message: ChatMessage,
  request: RunRequest,
  handling: Omit<QueuedMessage, "key" | "replyId">,
): string {
  const queued = { key: chat.nextKey(), replyId: newId("msg"), ...handling };
  chat.state.queue.push(queued);
  chat.feed.addInternalEvents(queued.key, [request]);
  chat.feed.add(queued.key, { type: "session-queued", message });
  return queued.replyId;
}

/** Takes a message out of the queue and out of the journal, so that its text is never stored twice. */
export function dequeue(
  chat: Chat,
  queued: QueuedMessage,
  owner: number,
): { message: ChatMessage; request: RunRequest } {
  chat.feed.write();
  const entry = chat.loadQueued(queued);
  chat.state.queue = chat.state.queue.filter((other) => other !== queued);
  chat.journal.erase(queued.key, queued.key);
  chat.feed.add(owner, { type: "session-unqueued", messageId: entry.message.id });
  return { message: entry.message, request: requestOf(entry) };
}

export function startNext(chat: Chat): void {
  const [queued] = chat.state.queue;
  if (!queued || isUnfinished(chat.state.status)) return;
  const { message, request } = dequeue(chat, queued, noMessage);
  addMessage(chat, message, request);
  if (!queued.isSilent) return void beginReply(chat, request, queued.replyId);
  addRevision(chat, 2);
  startNext(chat);
}

/** A message steers only its own sender's run. Any other person's waits for a turn of its own. */
export function steeringOf(chat: Chat): QueuedMessage[] {
  const { reply, state } = chat;
  const isOwn = (queued: QueuedMessage) =>
    reply && isSameUser(chat.requestOf(queued).caller.user, requestOf(reply).caller.user);
  return state.queue.filter((queued) => queued.steers && isOwn(queued));
}

export function takeSteering(chat: Chat): void {
  const { reply } = chat;
  if (!reply) return;
  for (const queued of steeringOf(chat)) {
    const { message, request } = dequeue(chat, queued, reply.key);
    const chunk: Chunk = { type: "steering-message", id: message.id, parts: message.parts as UserPart[] };
    addToReply(chat, [chunk], contextNotes(message, request));
    chat.receipts.put("steered", queued.replyId, reply.message.id);
  }
}

/** A new version of a reply must still hear what the user said during the old one. */
export function steerAgain(chat: Chat, old: MessageRecord | undefined, request: RunRequest): void {
  for (const part of old?.message.parts ?? []) {
    if (part.type !== "steering-message") continue;
    const context = old && internalEventsOf(old, "context").find((note) => note.messageId === part.id)?.context;
    enqueue(
      chat,
      { id: part.id, role: "user", parts: part.parts },
      { ...request, options: { ...request.options, context } },
      { steers: true },
    );
  }
}
