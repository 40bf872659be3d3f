import type { InternalEvent } from "../../agent/record/internal-event.ts";
import { conflict } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import { limits } from "../../protocol/limits.ts";
import type { Chat } from "../../session/chat.ts";
import type { StoredTask } from "./task.ts";
import { Task } from "./task.ts";

/** The tasks of a chat that have not ended. Call `start` and `remove` in a transaction. */
export class TaskList {
  readonly #chat: Chat;
  readonly #loaded = new WeakMap<StoredTask, Task>();

  constructor(chat: Chat) {
    this.#chat = chat;
  }

  all(): Task[] {
    return (this.#chat.state.tasks ?? []).map((stored) => this.#load(stored));
  }

  start(id: string, chunks: Chunk[], internalEvents: InternalEvent[]): void {
    const { state, receipts } = this.#chat;
    if (receipts.get("task", id)) return;
    const stored: StoredTask = {
      id,
      since: state.head,
      key: this.#chat.nextKey(),
      last: 0,
      status: "running",
      crashes: 0,
    };
    // A task that begins with a wait must not pass for one that a crash interrupted.
    if (chunks.at(-1)?.type === "tool-approval-request") stored.status = "waiting";
    state.tasks = [...(state.tasks ?? []), stored];
    receipts.put("task", id, true);
    this.#load(stored).commit(chunks, internalEvents);
  }

  /** Throws if the chat has no room for this task. */
  checkRoom(id: string): void {
    const { state, receipts } = this.#chat;
    if ((state.tasks?.length ?? 0) < limits.backgroundTasks || receipts.get("task", id)) return;
    throw conflict(`It was not started: a chat can have ${limits.backgroundTasks} background tasks at once.`);
  }

  remove({ stored }: Task): void {
    const { state, feed, journal } = this.#chat;
    feed.write();
    journal.erase(stored.key, stored.last);
    const others = state.tasks?.filter((other) => other !== stored);
    state.tasks = others?.length ? others : undefined;
  }

  #load(stored: StoredTask): Task {
    const task = this.#loaded.get(stored) ?? new Task(this.#chat, stored);
    this.#loaded.set(stored, task);
    return task;
  }
}
