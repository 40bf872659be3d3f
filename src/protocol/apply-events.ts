import { applyChunk } from "./apply-chunk.ts";
import type { BackgroundTask } from "./events.ts";
import { isChunk, type NumberedEvent, type SessionEvent, type Snapshot } from "./events.ts";
import type { ChatMessage } from "./messages.ts";
import { applyPatch, type PatchOperation } from "./patch.ts";

/**
 * The chat after some events. The snapshot that goes in is left alone, untouched messages keep their
 * identity, and events that it has seen already are skipped.
 *
 * @example
 * if (frame.type === "events") chat = applyEvents(chat, frame.events);
 */
export function applyEvents<CHAT extends Snapshot>(snapshot: CHAT, events: NumberedEvent[]): CHAT {
  const chat = { ...snapshot, messages: [...snapshot.messages] };
  let reply: ChatMessage | undefined;
  for (const { cursor, event } of events) {
    if (cursor <= chat.cursor) continue;
    chat.cursor = cursor;
    if (!isChunk(event)) {
      applySessionEvent(chat, event);
      continue;
    }
    let last = chat.messages.at(-1);
    if (event.type === "start" && event.messageId && event.messageId !== last?.id) {
      last = { id: event.messageId, role: "assistant", parts: [] };
      chat.messages.push(last);
    }
    if (last?.role !== "assistant") continue;
    if (last !== reply) {
      reply = { ...last, parts: [...last.parts] };
      chat.messages[chat.messages.length - 1] = reply;
    }
    applyChunk(reply, event);
    if (event.type === "data-state-patch") chat.state = applyPatch(chat.state, event.data as PatchOperation[]);
  }
  return chat;
}

function applySessionEvent(chat: Snapshot, event: SessionEvent): void {
  switch (event.type) {
    case "session-message":
      chat.messages.push(event.message);
      return;
    case "session-queued":
      chat.queue = [...chat.queue, event.message];
      return;
    case "session-unqueued":
      chat.queue = chat.queue.filter((message) => message.id !== event.messageId);
      return;
    case "session-status":
      Object.assign(chat, { status: event.status, agent: event.agent, usage: event.usage });
      return;
    case "session-history":
      Object.assign(chat, {
        messages: [...event.messages],
        hasMore: event.hasMore,
        branches: event.branches,
        state: event.state,
      });
      return;
    case "session-task":
      applyTask(chat, event.task);
      return;
    case "session-mode":
      Object.assign(chat, { mode: event.mode, handover: event.handover });
      return;
    case "session-feedback":
      chat.messages = chat.messages.map((message) =>
        message.id === event.messageId
          ? { ...message, metadata: { ...message.metadata, feedback: event.feedback } }
          : message,
      );
  }
}

/** Adds a task, updates it in its place, or takes it out once it has ended. */
function applyTask(chat: Pick<Snapshot, "tasks">, task: BackgroundTask): void {
  const byId = new Map([...(chat.tasks ?? []), task].map((known) => [known.id, known]));
  chat.tasks = [...byId.values()].filter(({ status }) => status === "running" || status === "waiting");
  if (chat.tasks.length === 0) delete chat.tasks;
}
