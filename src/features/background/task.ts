import type { InternalEvent, InternalEventOf } from "../../agent/record/internal-event.ts";
import type { MessageRecord } from "../../agent/record/message-record.ts";
import { callTimesIn, usageIn } from "../../agent/record/message-record.ts";
import { applyChunk } from "../../protocol/apply-chunk.ts";
import type { BackgroundTask, Chunk } from "../../protocol/events.ts";
import type { Part, ToolPart } from "../../protocol/messages.ts";
import { addUsage, isSettled, isToolPart } from "../../protocol/messages.ts";
import type { Chat } from "../../session/chat.ts";
import { publishApprovalRequests } from "../../session/outbox/server-event.ts";
import { isProgress } from "../../session/runtime/run-host.ts";
import { noMessage } from "../../session/store/journal.ts";

/** A task's entry in the chat's state. This is part of the stored format. */
export interface StoredTask {
  id: string;
  /** The key of the reply that started it. */
  since: number;
  /** The cursors of its first commit and its last. */
  key: number;
  last: number;
  status: "running" | "waiting";
  /** Recoveries since it last made progress. */
  crashes: number;
}

/** One background task's reply. It is in no branch, and its commits are internal events in the chat's journal. */
export class Task {
  readonly stored: StoredTask;
  readonly reply: MessageRecord = { message: { id: "", role: "assistant", parts: [] }, internalEvents: [] };
  readonly #chat: Chat;
  #unstoredEvents: InternalEvent[] = [];

  /** Each commit points to the one before, so reading a task reads none of the conversation between them. */
  constructor(chat: Chat, stored: StoredTask) {
    this.#chat = chat;
    this.stored = stored;
    const commits: InternalEventOf<"task-commit">[] = [];
    for (let cursor: number | undefined = stored.last; cursor; cursor = commits[0]?.previous) {
      const inRow = chat.journal.rowAt(cursor)?.internalEvents?.filter((event) => event.type === "task-commit");
      if (!inRow?.length) throw new Error(`A commit of the task ${stored.id} is missing.`);
      commits.unshift(...inRow);
    }
    for (const { chunks, notes } of commits) this.apply(chunks, notes);
  }

  /** The call that the task carries out. */
  get call(): ToolPart {
    return this.reply.message.parts.find(isToolPart) as ToolPart;
  }

  get view(): BackgroundTask {
    const { call, stored, reply } = this;
    const isShown = (part: Part) =>
      isToolPart(part)
        ? part === call || !isSettled(part)
        : part.type !== "step-start" && part.type !== "data-state-patch";
    const parts = reply.message.parts.filter(isShown);
    return { id: stored.id, status: stored.status, messageId: reply.message.id, toolCallId: call.toolCallId, parts };
  }

  /** Changes the reply in memory only. */
  apply(chunks: Chunk[], internalEvents: InternalEvent[] = []): void {
    const { message } = this.reply;
    this.reply.internalEvents.push(...internalEvents);
    for (const chunk of chunks) {
      if (chunk.type === "start") message.id = chunk.messageId ?? message.id;
      applyChunk(message, chunk);
    }
  }

  /** Keeps internal events for the next commit. */
  note(internalEvents: InternalEvent[]): void {
    const { state } = this.#chat;
    this.apply([], internalEvents);
    this.#unstoredEvents.push(...internalEvents);
    state.usage = addUsage(state.usage, usageIn(internalEvents));
    if (internalEvents.some(isProgress)) this.stored.crashes = 0;
  }

  /** Call it in a transaction. */
  commit(chunks: Chunk[], internalEvents: InternalEvent[] = []): void {
    const { feed } = this.#chat;
    const { stored } = this;
    this.note([...internalEvents, ...callTimesIn(chunks)]);
    this.apply(chunks);
    const notes = this.#unstoredEvents.splice(0);
    feed.addInternalEvents(stored.key, [{ type: "task-commit", previous: stored.last || undefined, chunks, notes }]);
    announceTask(this.#chat, this.view, stored.key);
    stored.last = feed.cursor;
    publishApprovalRequests(this.#chat, this.reply, chunks);
  }
}

/** The event repeats the whole card, so it is not stored. A reader with an earlier cursor gets a snapshot. */
export function announceTask({ feed, state }: Chat, task: BackgroundTask, messageKey: number = noMessage): void {
  feed.add(messageKey, { type: "session-task", task }, null);
  state.floor = feed.cursor;
}
