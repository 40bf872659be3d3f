import { never } from "../../support/deadlines.ts";
import { logError } from "../../support/log.ts";
import type { Chat } from "../chat.ts";
import type { Consumer } from "./queue-receiver.ts";
import { QueueReceiver } from "./queue-receiver.ts";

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
  /** Each gets a queue of rows, which outlasts the chat's erasure. */
  consumers: Consumer<never>[];
  otherReceivers(): Receiver[];
  /** Something may have become due or been delivered, so the alarm needs setting. */
  onChange(): void;
  /** A queue has delivered all that it can for now. */
  onDrained(): Promise<void>;
}

// Long enough for a turn's model call to have gone out.
const deliveryDelayMs = 100;

/**
 * Delivers to each receiver at least once and in order, and to all of them side by side. While any is due, the chat's
 * watchdog stays set, so a crash only delays a delivery.
 */
export class Outbox {
  readonly #options: OutboxOptions;
  readonly #queues: Receiver[];
  readonly #deliveries = new WeakMap<Receiver, Promise<void>>();
  #delayTimer?: ReturnType<typeof setTimeout>;

  constructor(options: OutboxOptions) {
    this.#options = options;
    this.#queues = options.consumers.map((consumer) => new QueueReceiver(options.chat, consumer));
  }

  get isBusy(): boolean {
    return this.#receivers().some(({ dueAt }) => dueAt <= Date.now());
  }

  get nextRetryAt(): number {
    return Math.min(...this.#receivers().map(({ dueAt }) => (dueAt > Date.now() ? dueAt : never)));
  }

  get hasRows(): boolean {
    return this.#queues.some(({ dueAt }) => dueAt !== never);
  }

  deliver(): void {
    clearTimeout(this.#delayTimer ?? null);
    this.#delayTimer = undefined;
    this.#options.onChange();
    for (const receiver of this.#receivers()) void this.deliverTo(receiver);
  }

  markStale(): void {
    for (const receiver of this.#receivers()) receiver.markStale?.();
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
    // A receiver of a chat that has since been erased must not open the chat again.
    if (!this.#receivers().includes(receiver)) return;
    this.#options.onChange();
    if (this.#queues.includes(receiver)) await this.#options.onDrained();
  }

  #receivers(): Receiver[] {
    return [...this.#options.otherReceivers(), ...this.#queues];
  }
}
