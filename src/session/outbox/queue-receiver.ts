import type { ChatAddress } from "../../protocol/messages.ts";
import { never, retryDelayMs, retryPeriodMs } from "../../support/deadlines.ts";
import { logError } from "../../support/log.ts";
import { withDeadline } from "../../support/wait.ts";
import type { Chat } from "../chat.ts";
import type { Receiver } from "./outbox.ts";

/** Takes the items of one queue of the outbox. */
export interface Consumer<ITEM> {
  /** Stored with its rows, so it must not change. */
  name: string;
  isPaused?(): boolean;
  /** If it throws or takes too long, it gets the same item again, and the later ones wait. */
  deliver(item: ITEM, signal: AbortSignal): Promise<unknown>;
}

export const deliveryTimeoutMs = 30_000;

/** Delivers one consumer's rows in the order of their commits. */
export class QueueReceiver<ITEM> implements Receiver {
  readonly #chat: () => Chat;
  readonly #consumer: Consumer<ITEM>;

  constructor(chat: () => Chat, consumer: Consumer<ITEM>) {
    this.#chat = chat;
    this.#consumer = consumer;
  }

  get dueAt(): number {
    const { name, isPaused } = this.#consumer;
    return isPaused?.() ? never : (this.#chat().outbox.first(name)?.dueAt ?? never);
  }

  async deliverNext(): Promise<void> {
    const { name } = this.#consumer;
    const { outbox, logScope } = this.#chat();
    const row = outbox.first(name);
    if (!row) return;
    // Removed beforehand, so that even an item that crashes the object is given up.
    const isLastTry = Date.now() - row.addedAt > retryPeriodMs;
    if (isLastTry) outbox.remove(row);
    const item: ITEM & Partial<ChatAddress> = JSON.parse(row.body);
    try {
      await withDeadline({ ms: deliveryTimeoutMs }, (signal) => this.#consumer.deliver(item, signal));
    } catch (error) {
      // A chat that has been erased no longer knows whose it was, but its events do.
      const scope = logScope.chatId ? logScope : { ...logScope, chatId: item.chatId, user: item.owner };
      logError(`Delivery to ${name} failed, and ${isLastTry ? "is given up" : "will be tried again"}`, error, scope);
      return this.#chat().outbox.postpone(row, Date.now() + retryDelayMs(row.failures));
    }
    this.#chat().outbox.remove(row);
  }
}
