import { never } from "../../support/deadlines.ts";
import { logError } from "../../support/log.ts";
import type { Chat } from "../chat.ts";

/** Something outside the chat that must hear of its commits. What it is owed follows from what is stored. */
export interface Receiver {
  /** When it next has something to deliver, or `never`. */
  readonly dueAt: number;
  /** If this throws and the receiver stays due, it is called again within a few seconds. */
  deliverNext(): Promise<void>;
  /** For one that stores nothing: after a crash, it cannot know whether its last delivery arrived. */
  markStale?(): void;
}

interface OutboxOptions {
  chat(): Chat;
  receivers: Receiver[];
  /** Something may have become due or been delivered, so the alarm needs setting. */
  onChange(): void;
  /** A receiver has delivered all that it can for now. */
  onDrained(): void;
}

// Long enough for a turn's model call to have gone out.
const deliveryDelayMs = 100;

/**
 * Delivers to each receiver at least once and in order, and to all of them side by side. While any is due, the chat's
 * watchdog stays set, so a crash only delays a delivery.
 */
export class Outbox {
  readonly #options: OutboxOptions;

  readonly #deliveries = new WeakMap<Receiver, Promise<void>>();
  #delayTimer?: ReturnType<typeof setTimeout>;

  constructor(options: OutboxOptions) {
    this.#options = options;
  }

  get isBusy(): boolean {
    return this.#options.receivers.some(({ dueAt }) => dueAt <= Date.now());
  }

  get nextRetryAt(): number {
    return Math.min(...this.#options.receivers.map(({ dueAt }) => (dueAt > Date.now() ? dueAt : never)));
  }

  deliver(): void {
    clearTimeout(this.#delayTimer ?? null);
    this.#delayTimer = undefined;
    this.#options.onChange();
    for (const receiver of this.#options.receivers) void this.deliverTo(receiver);
  }

  markStale(): void {
    for (const receiver of this.#options.receivers) receiver.markStale?.();
  }

  deliverSoon(): void {
    this.#delayTimer ??= setTimeout(() => this.deliver(), deliveryDelayMs);
  }

  /** Resolves when the receiver has nothing due, or has failed. It never rejects. */
  async deliverTo(receiver: Receiver): Promise<void> {
    if (!this.#deliveries.has(receiver) && receiver.dueAt <= Date.now()) {
      const delivery = this.#drain(receiver);
      this.#deliveries.set(receiver, delivery);
      this.#options.chat().waitUntil(delivery);
    }
    await this.#deliveries.get(receiver);
  }

  async #drain(receiver: Receiver): Promise<void> {
    // Yield, so that the commit's events reach its readers before any delivery starts.
    await undefined;
    try {
      while (receiver.dueAt <= Date.now()) await receiver.deliverNext();
    } catch (error) {
      logError("A delivery failed, and will be tried again", error, this.#options.chat().logScope);
    }
    this.#deliveries.delete(receiver);
    this.#options.onChange();
    this.#options.onDrained();
  }
}
