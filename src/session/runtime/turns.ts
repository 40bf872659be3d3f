import { findStaticAgent } from "../../agent/define/find-agent.ts";
import { endReply, reopenReply } from "../../agent/loop/end-reply.ts";
import type { RunEnding } from "../../agent/loop/run-host.ts";
import { startReply } from "../../agent/loop/start-reply.ts";
import type { InternalEvent, InternalEventOf } from "../../agent/record/internal-event.ts";
import { callTimesIn, stateOf, usageIn } from "../../agent/record/message-record.ts";
import { replaceState } from "../../agent/tools/state.ts";
import type { Chunk } from "../../protocol/events.ts";
import { newId } from "../../protocol/ids.ts";
import { addUsage, type ChatMessage, identityOf, isSameUser, type Status } from "../../protocol/messages.ts";
import type { Chat } from "../chat.ts";
import { latestRunOf } from "../latest-run.ts";
import { publishRunEnd } from "../outbox/run-end.ts";
import { markForIndex } from "../outbox/search-rows.ts";
import { publishApprovalRequests } from "../outbox/server-event.ts";
import type { StoredMessage } from "../store/read-message.ts";
import type { KeptEvent } from "../store/state.ts";
import { sideRunsOf } from "./open-run.ts";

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
  state.usage = addUsage(state.usage, usageIn(internalEvents));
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

/** A message with `notices` is the server's own, and no input check reads it. */
export function addMessage(
  chat: Chat,
  message: ChatMessage,
  request: RunRequest,
  notices: InternalEvent[] = [],
): StoredMessage {
  const { user, owner } = request.caller;
  const record = chat.append(message);
  record.internalEvents.push(...(notices.length > 0 ? notices : contextEventsOf(message, request)));
  if (!isSameUser(user, owner)) record.internalEvents.push({ type: "sender", identity: identityOf(user) });
  if (notices.length > 0) trust(chat, record);
  else if (request.checksInput) record.internalEvents.push({ type: "unchecked" });
  chat.feed.addInternalEvents(record.key, record.internalEvents);
  chat.feed.add(record.key, { type: "session-message", message });
  return record;
}

/** Adds a message that gets no reply. Only the server can add one as the assistant, so no check reads that. */
export function addSilentMessage(
  chat: Chat,
  message: ChatMessage,
  request: RunRequest,
  notices?: InternalEvent[],
): void {
  const record = addMessage(chat, message, request, notices);
  markForIndex(chat, [record.key]);
  if (message.role === "assistant") trust(chat, record);
}

function trust(chat: Chat, record: StoredMessage): void {
  record.verdict = { by: [], trusted: true };
  chat.tree.set(record.key, "verdict", JSON.stringify(record.verdict));
}

/** Starts a reply after the last message. `earlier` is what it takes over from another version. */
export function beginReply(
  chat: Chat,
  request: RunRequest,
  replyId: string = newId("msg"),
  earlier?: { chunks: Chunk[]; internalEvents: InternalEvent[] },
): string {
  const previous = latestRunOf(chat);
  const { start, opening, internalEvents } = startReply(
    findStaticAgent(chat.agents, request.options.agent),
    replyId,
    request,
    previous,
  );
  const { usage } = chat.state;
  // A client that reads only streams still has the replaced version's state, so a new version sends the state again.
  const isVersion =
    stateOf(previous) !== null &&
    chat.tree.childrenOf(chat.tree.get(chat.state.head)?.parent ?? 0).length +
      chat.tree.childrenOf(chat.state.head).length >
      1;
  const restored = isVersion ? replaceState(stateOf(previous)).chunks : [];
  chat.append({ id: replyId, role: "assistant", parts: [] });
  const chunks: Chunk[] = earlier?.chunks.length
    ? [...earlier.chunks, { type: "start-step" }]
    : [...restored, ...opening];
  addToReply(chat, [start, ...chunks], [...internalEvents, ...(earlier?.internalEvents ?? [])]);
  Object.assign(chat.state, { crashes: 0, usage, events: eventsForSideRuns(chat), heldReply: undefined });
  chat.wasInterrupted = false;
  setStatus(chat, "running");
  return replyId;
}

/** A new reply ends the wait for the events that came for the one before. */
function eventsForSideRuns(chat: Chat): KeptEvent[] | undefined {
  const kept = chat.state.events?.filter(({ cursor = 0 }) => sideRunsOf(chat).some(({ since }) => since <= cursor));
  return kept?.length ? kept : undefined;
}

export function reopen(chat: Chat, wasInterrupted: boolean): void {
  if (!chat.reply) return;
  addToReply(chat, [reopenReply(chat.reply)]);
  Object.assign(chat.state, { crashes: 0, heldReply: undefined });
  chat.wasInterrupted = wasInterrupted;
  setStatus(chat, "running");
}

/** Whether the reply is complete and only its suggestions are still coming. */
export function isSuggesting(chat: Chat): boolean {
  return chat.state.status === "running" && chat.reply?.message.metadata?.status === "completed";
}

/** Takes the run from the loop, which can write nothing more from here on. The stored reply stays as it is. */
export function haltRun(chat: Chat): void {
  chat.run?.abortSoon();
  chat.run = undefined;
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
  publishRunEnd(chat, reply);
}
