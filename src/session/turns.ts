import { endReply, reopenReply } from "../agent/end-reply.ts";
import { type Note, type NoteOf, notesOf, usageIn } from "../agent/entry.ts";
import type { Ending } from "../agent/run.ts";
import { requestOf, startReply } from "../agent/run-agent.ts";
import type { Chunk } from "../protocol/events.ts";
import { newId } from "../protocol/ids.ts";
import { addUsage, type ChatMessage, type Status, type UserPart } from "../protocol/messages.ts";
import type { Chat, Queued } from "./chat.ts";
import { nobody } from "./store/journal.ts";

// The changes that a chat goes through. Each is called inside a transaction.

export type Request = NoteOf<"request">;

export const stopped: Ending = { status: "stopped", stopReason: "unknown" };

export function isUnfinished(status: Status): boolean {
  return status === "running" || status === "waiting" || status === "interrupted";
}

export function addToReply(chat: Chat, chunks: Chunk[], notes: Note[] = []): void {
  const { reply, feed, state } = chat;
  if (!reply) return;
  reply.notes.push(...notes);
  feed.note(reply.key, notes);
  state.usage = addUsage(state.usage, usageIn(notes));
  for (const chunk of chunks) feed.addChunk(reply.key, chunk);
}

export function setStatus({ state, feed }: Chat, status: Status, owner: number = state.head): void {
  state.status = status;
  feed.add(owner, { type: "session-status", status, agent: state.agent, usage: state.usage });
}

function contextNotes(message: ChatMessage, request?: Request): Note[] {
  const context = request?.options.context;
  return context ? [{ type: "context", messageId: message.id, context }] : [];
}

export function addMessage(chat: Chat, message: ChatMessage, request?: Request): void {
  const entry = chat.append(message);
  entry.notes.push(...contextNotes(message, request));
  chat.feed.note(entry.key, entry.notes);
  chat.feed.add(entry.key, { type: "session-message", message });
}

/** Starts a reply after the last message. `earlier` is what it takes over from another version. */
export function beginReply(
  chat: Chat,
  request: Request,
  replyId: string = newId("msg"),
  earlier?: { chunks: Chunk[]; notes: Note[] },
): string {
  const name = request.options.agent;
  const [start, ...rest] = startReply(
    chat.agents.find((agent) => agent.name === name),
    replyId,
    name,
  );
  const { usage } = chat.state;
  chat.append({ id: replyId, role: "assistant", parts: [] });
  const chunks: Chunk[] = earlier ? [...earlier.chunks, { type: "start-step" }] : rest;
  addToReply(chat, [start as Chunk, ...chunks], [request, ...(earlier?.notes ?? [])]);
  Object.assign(chat.state, { agent: name, crashes: 0, usage });
  chat.afterBreak = false;
  setStatus(chat, "running");
  return replyId;
}

export function reopen(chat: Chat, afterBreak: boolean): void {
  if (!chat.reply) return;
  addToReply(chat, [reopenReply(chat.reply)]);
  chat.state.crashes = 0;
  chat.afterBreak = afterBreak;
  setStatus(chat, "running");
}

/** Whether the reply is complete and only its suggestions are still coming. */
export function isTrailing(chat: Chat): boolean {
  return chat.state.status === "running" && chat.reply?.message.metadata?.status === "completed";
}

/** Ends the run, if there is one. The signal that its work follows aborts first, so it can write nothing more. */
export function endRun(chat: Chat, ending: Ending): void {
  const { reply, state, run } = chat;
  if (!reply || !isUnfinished(state.status)) return;
  const stopReason = reply.message.metadata?.stopReason ?? "end_turn";
  const final: Ending = isTrailing(chat) ? { status: "completed", stopReason } : ending;
  chat.run = undefined;
  // Tools' abort listeners run at once and may throw or emit, neither of which belongs in this transaction.
  if (run) queueMicrotask(() => run.controller.abort(new DOMException("The run has ended.", "AbortError")));
  addToReply(chat, endReply(reply, final));
  setStatus(chat, final.status);
  chat.tree.set(reply.key, "last", chat.feed.cursor);
}

export function enqueue(chat: Chat, message: ChatMessage, request: Request, steers: boolean): string {
  const queued = { key: chat.nextKey(), replyId: newId("msg"), steers };
  chat.state.queue.push(queued);
  chat.feed.note(queued.key, [request]);
  chat.feed.add(queued.key, { type: "session-queued", message });
  return queued.replyId;
}

/** Takes a message out of the queue and out of the journal, so that its text is never stored twice. */
export function dequeue(chat: Chat, queued: Queued, owner: number): { message: ChatMessage; request: Request } {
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
  const { message, request } = dequeue(chat, queued, nobody);
  addMessage(chat, message, request);
  beginReply(chat, request, queued.replyId);
}

export function takeSteering(chat: Chat): void {
  const { reply } = chat;
  for (const queued of chat.state.queue) {
    if (!queued.steers || !reply) continue;
    const { message, request } = dequeue(chat, queued, reply.key);
    const chunk: Chunk = { type: "steering-message", id: message.id, parts: message.parts as UserPart[] };
    addToReply(chat, [chunk], contextNotes(message, request));
    chat.receipts.put("steered", queued.replyId, reply.message.id);
  }
}

export function ownRequestOf(chat: Chat): Request | undefined {
  return chat.reply && notesOf(chat.reply, "request")[0];
}
