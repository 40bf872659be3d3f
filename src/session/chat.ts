import type { LanguageModel } from "ai";
import type { AgentSource } from "../agent/define/find-agent.ts";
import { type InternalEventOf, requestOf } from "../agent/record/message-record.ts";
import type { Meter } from "../models/meter.ts";
import type { Env } from "../models/settings.ts";
import { applyChunk } from "../protocol/apply-chunk.ts";
import { type ChatMessage, noUsage, type Owner } from "../protocol/messages.ts";
import { Database } from "../support/database.ts";
import { meterOf } from "../user/client/quotas.ts";
import { Blobs } from "./store/blobs.ts";
import { EventFeed } from "./store/event-feed.ts";
import { Journal, type JournalEvent, toJournalEvents } from "./store/journal.ts";
import { MessageCache } from "./store/message-cache.ts";
import { MessageTree, type TreeNode } from "./store/message-tree.ts";
import { readMessage, type StoredMessage } from "./store/read-message.ts";
import { Receipts } from "./store/receipts.ts";
import { ScheduleTable } from "./store/schedules.ts";
import { chatMigrations } from "./store/schema.ts";
import { Shares } from "./store/shares.ts";
import type { ChatState, QueuedMessage } from "./store/state.ts";

export interface ChatOptions {
  storage: DurableObjectStorage;
  env: Env;
  agents: AgentSource[];
  takesOwnKeys: boolean;
  /** Keeps the object alive for work that nobody awaits. */
  waitUntil(work: Promise<unknown>): void;
  /** Called after each transaction, before readers hear of it. */
  onCommit(): void;
  /** A write failed, so memory is ahead of storage and must be thrown away. */
  onBroken(error: unknown): void;
}

/** One chat's stores and state. What changes them is in the functions beside this file. */
export class Chat {
  readonly env: Env;
  readonly agents: AgentSource[];
  readonly waitUntil: ChatOptions["waitUntil"];
  readonly schedules: ScheduleTable;
  readonly takesOwnKeys: boolean;
  readonly state: ChatState;
  readonly db: Database;
  readonly shares: Shares;
  readonly blobs: Blobs;
  readonly journal: Journal;
  readonly tree: MessageTree;
  readonly receipts: Receipts;
  readonly feed: EventFeed;
  /** The run at work in this process. */
  run?: { controller: AbortController; notifyAnswered(): void };
  /** The voice call that is going on. Its model answers only the person who calls. */
  call?: { model: LanguageModel; user: Owner };
  /** Tells the next run that a crash or an interrupt came before it. */
  wasInterrupted = false;

  readonly #options: ChatOptions;
  readonly #recent = new MessageCache<StoredMessage>();
  #head?: StoredMessage;
  #inTransaction = false;

  constructor(options: ChatOptions) {
    this.#options = options;
    this.env = options.env;
    this.agents = options.agents;
    this.db = new Database(options.storage, chatMigrations);
    this.blobs = new Blobs(this.db);
    this.journal = new Journal(this.db, this.blobs);
    this.tree = new MessageTree(this.db, (key) => this.#forget(key));
    this.schedules = new ScheduleTable(this.db);
    this.shares = new Shares(this.db);
    this.waitUntil = options.waitUntil;
    this.takesOwnKeys = options.takesOwnKeys;
    this.receipts = new Receipts(this.db);
    const latest = this.journal.latest<ChatState>();
    const fresh = { head: 0, status: "idle", agent: "", usage: noUsage, crashes: 0, base: 0, floor: 0 } as const;
    this.state = latest?.state ?? { ...fresh, queue: [] };
    this.feed = new EventFeed({
      journal: this.journal,
      cursor: latest?.cursor ?? 0,
      state: () => this.state,
      apply: (chunk) => this.reply && applyChunk(this.reply.message, chunk),
      transact: (work) => this.transact(work),
    });
  }

  /** The last message if it is a reply. It is the only one that a run can change, and it stays in memory. */
  get reply(): StoredMessage | undefined {
    const { head } = this.state;
    if (this.#head?.key !== head) {
      const node = this.tree.get(head);
      this.#head = node && this.#read(node);
      if (node && this.#head) this.#recent.keep(node, this.#head);
    }
    return this.#head?.message.role === "assistant" ? this.#head : undefined;
  }

  /** The newest reply of the selected branch that a run wrote. It holds the state, and tells who is in charge. */
  latestRun(): StoredMessage | undefined {
    const isRun = (entry?: StoredMessage) => entry?.notes[0]?.type === "request";
    if (isRun(this.reply)) return this.reply;
    // Nearly always it is one of the last two. The search beyond them reads no message that cannot be it.
    const near = this.entriesFrom(this.state.head).take(2).toArray();
    if (near.length < 2 || near.some(isRun)) return near.find(isRun);
    for (const node of this.tree.path(this.state.head)) {
      const entry = node.role === "assistant" && node.last > node.key ? this.load(node) : undefined;
      if (isRun(entry)) return entry;
    }
    return undefined;
  }

  /** A message and those before it, newest first, for a prompt. They are kept for the next one. */
  entriesFrom(key: number): Generator<StoredMessage> {
    return this.#recent.path(this.tree, key, (node) => this.load(node));
  }

  /** Adds a message after the last. Its first event must be the next to be numbered. */
  append(message: ChatMessage): StoredMessage {
    const key = this.nextKey();
    const node = { key, id: message.id, role: message.role, parent: this.state.head };
    this.tree.add(node);
    this.state.head = key;
    this.#head = { key, message, notes: [], size: 0 };
    this.#recent.keep(node, this.#head);
    return this.#head;
  }

  nextKey(): number {
    if (this.feed.cursor === 0) {
      // Starting from the time means that a chat made again after deletion repeats none of its cursors.
      this.feed.cursor = Date.now() * 100;
      Object.assign(this.state, { base: this.feed.cursor, floor: this.feed.cursor });
    }
    return this.feed.cursor + 1;
  }

  load(node: TreeNode): StoredMessage {
    return node.key === this.#head?.key ? this.#head : this.#read(node);
  }

  /** A queued message, which is in no branch yet. */
  loadQueued({ key }: QueuedMessage): StoredMessage {
    return this.#read({ key, last: key, id: "", role: "user", parent: 0, feedback: null, cut: null, verdict: null });
  }

  requestOf(queued: QueuedMessage): InternalEventOf<"request"> {
    return requestOf(this.loadQueued(queued));
  }

  meterOf(user: Owner): Meter {
    return meterOf(this.env, user, this.waitUntil);
  }

  /** Every cursor of one message, stored or not. */
  logOf(node: TreeNode): JournalEvent[] {
    const stored = this.journal.rowsOf(node.key, this.#lastOf(node)).flatMap(toJournalEvents);
    return [...stored, ...this.feed.pending.filter(({ owner }) => owner === node.key)];
  }

  /** Stores all that `work` does or none of it, and only then tells readers. `work` must not refuse midway. */
  transact<T>(work: () => T): T {
    if (this.#inTransaction) return work();
    this.#inTransaction = true;
    let result: T;
    try {
      result = this.db.transact(() => {
        this.feed.numberHeldDelta();
        const done = work();
        this.feed.write();
        return done;
      });
    } catch (error) {
      this.#options.onBroken(error);
      throw error;
    } finally {
      this.#inTransaction = false;
    }
    this.#options.onCommit();
    this.feed.publish();
    return result;
  }

  durable(): Promise<void> {
    return this.#options.storage.sync();
  }

  /** What sets a field of the last message does so in memory too. A deletion can change any message. */
  #forget(key: number | "all"): void {
    if (key === "all") this.#head = undefined;
    if (key !== this.#head?.key) this.#recent.forget(key);
  }

  #lastOf({ key, last }: TreeNode): number {
    return key === this.state.head && this.state.status === "running" ? this.feed.cursor : last;
  }

  #read(node: TreeNode): StoredMessage {
    return readMessage(node, this.journal.rowsOf(node.key, this.#lastOf(node)));
  }
}
