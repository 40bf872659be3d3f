import type { InternalEvent } from "../../agent/record/internal-event.ts";
import type { ChatEvent, Chunk } from "../../protocol/events.ts";
import { JoinWindow } from "../../support/join-window.ts";
import type { Journal, JournalEvent } from "./journal.ts";
import { continues, type Delta, isPlainDelta, textIn, withText } from "./pack.ts";

/** How many cursors may be given out beyond the journal. Recovery skips this many, so none is used twice. */
export const maxUnstoredCursors = 1024;
const joinWindowMs = 16;

export type Listener = (batch: JournalEvent[]) => void;

export interface FeedOptions {
  journal: Journal;
  cursor: number;
  /** The state to store beside the newest event. */
  state(): object;
  /** Called as a reply's chunk gets its number. */
  apply(chunk: Chunk): void;
  transact(work: () => void): void;
}

/** Numbers events, holds them until they are stored, and hands them to readers. */
export class EventFeed {
  cursor: number;
  readonly listeners: Set<Listener> = new Set();
  /** Numbered, and not yet in the journal. */
  pending: JournalEvent[] = [];
  readonly #options: FeedOptions;
  readonly #internalEvents = new Map<number, InternalEvent[]>();
  #unsent: JournalEvent[] = [];
  #heldDelta?: { messageKey: number; delta: Delta };
  readonly #joinWindow = new JoinWindow(() => {
    this.flush();
    this.#joinWindow.restart(joinWindowMs);
  });
  #mustStoreFirst = false;

  constructor(options: FeedOptions) {
    this.#options = options;
    this.cursor = options.cursor;
  }

  /** Numbers an event. The journal gets `stored` in its place, if that is given. */
  add(messageKey: number, event: ChatEvent | null, stored: ChatEvent | null = event): void {
    const cursor = ++this.cursor;
    this.pending.push({ cursor, messageKey, event: stored });
    this.#unsent.push({ cursor, messageKey, event });
  }

  addChunk(messageKey: number, chunk: Chunk): void {
    this.#options.apply(chunk);
    this.add(messageKey, chunk);
  }

  /** They go into their message's next row. */
  addInternalEvents(messageKey: number, internalEvents: InternalEvent[]): void {
    if (internalEvents.length > 0)
      this.#internalEvents.set(messageKey, [...(this.#internalEvents.get(messageKey) ?? []), ...internalEvents]);
  }

  /** Sends a chunk from memory. The first delta goes at once; those that follow are joined, a window at a time. */
  stream(messageKey: number, chunk: Chunk): void {
    if (!isPlainDelta(chunk)) {
      this.numberHeldDelta();
      this.addChunk(messageKey, chunk);
      // A `text-start` waits for its first delta, so that both go out in one frame.
      if (chunk.type !== "text-start") this.flush();
      return;
    }
    if (this.#heldDelta && continues(this.#heldDelta.delta, chunk)) {
      this.#heldDelta.delta = withText(chunk, textIn(this.#heldDelta.delta) + textIn(chunk));
      return;
    }
    this.numberHeldDelta();
    this.#heldDelta = { messageKey, delta: chunk };
    this.#joinWindow.releaseWhenDue();
  }

  /** Numbers the delta that is being joined. Nothing else may be numbered before it. */
  numberHeldDelta(): void {
    if (this.#heldDelta) this.addChunk(this.#heldDelta.messageKey, this.#heldDelta.delta);
    this.#heldDelta = undefined;
  }

  /** What has been numbered so far reaches no reader before it is stored. */
  withholdUntilStored(): void {
    this.#mustStoreFirst = true;
  }

  /** Brings readers up to date, so that a new one can start from `cursor`. */
  flush(): void {
    this.numberHeldDelta();
    if (this.#mustStoreFirst || this.pending.length > maxUnstoredCursors) this.#options.transact(() => {});
    else this.publish();
  }

  /** Writes what is pending: one row for each stretch of events of one message. */
  write(): void {
    const { pending } = this;
    this.pending = [];
    for (let start = 0, end = 1; start < pending.length; end++) {
      const { cursor, messageKey } = pending[start] as JournalEvent;
      if (pending[end]?.messageKey === messageKey) continue;
      const events = pending.slice(start, end).map(({ event }) => event);
      const state = end === pending.length ? this.#options.state() : undefined;
      this.#options.journal.append(cursor, messageKey, events, this.#internalEvents.get(messageKey), state);
      this.#internalEvents.delete(messageKey);
      start = end;
    }
    this.#mustStoreFirst = false;
    this.#joinWindow.restart(0);
  }

  publish(): void {
    const batch = this.#unsent;
    this.#unsent = [];
    if (batch.length > 0) for (const listener of [...this.listeners]) listener(batch);
  }
}

const serialised = new WeakMap<ChatEvent, string>();

/** An event as JSON, made once however many readers get it. */
export function jsonOf(event: ChatEvent): string {
  let json = serialised.get(event);
  if (json === undefined) {
    json = JSON.stringify(event);
    serialised.set(event, json);
  }
  return json;
}
