import type { AgentSource } from "../agent/define/find-agent.ts";
import type { LoopFeature } from "../agent/loop/hooks.ts";
import type { InternalEventOf } from "../agent/record/internal-event.ts";
import { requestOf } from "../agent/record/message-record.ts";
import type { Meter } from "../models/meter.ts";
import type { Env } from "../models/settings.ts";
import { applyChunk } from "../protocol/apply-chunk.ts";
import { type ChatMessage, isSameUser, noUsage, type Owner } from "../protocol/messages.ts";
import { Database } from "../support/database.ts";
import { Hooks } from "../support/hooks.ts";
import type { LogScope } from "../support/log.ts";
import type { RequestAllowance } from "../support/request-allowance.ts";
import { meterOf, UnreportedTokens } from "../user/client/quotas.ts";
import type { ChatConfig, ChatFeature, ChatHooks } from "./chat-feature.ts";
import { loopFeaturesOf } from "./chat-feature.ts";
import type { Subscriber } from "./outbox/server-event.ts";
import type { RunControl } from "./runtime/run-control.ts";
import { Blobs } from "./store/blobs.ts";
import { EventFeed, firstCursorAt } from "./store/event-feed.ts";
import { Journal, type JournalEvent, noMessage, toJournalEvents } from "./store/journal.ts";
import { MessageCache } from "./store/message-cache.ts";
import { MessageTree, type TreeNode } from "./store/message-tree.ts";
import { OutboxTable } from "./store/outbox-table.ts";
import { readMessage, type StoredMessage } from "./store/read-message.ts";
import { Receipts } from "./store/receipts.ts";
import { chatMigrations } from "./store/schema.ts";
import { SelectedBranch } from "./store/selected-branch.ts";
import type { ChatState, QueuedMessage } from "./store/state.ts";

export interface ChatOptions extends ChatConfig {
  storage: DurableObjectStorage;
  env: Env;
  subscribers: Subscriber[];
  allowance: RequestAllowance;
  /** Keeps the object alive for work that nobody awaits. */
  waitUntil(work: Promise<unknown>): void;
  /** Called after each transaction, before readers hear of it. */
  onCommit(): void;
  /** A write failed, so memory is ahead of storage and must be thrown away. */
  onBroken(error: unknown): void;
}

/** One chat's tables and state. What changes them is in `commands` and `runtime`. */
export class Chat {
  readonly env: Env;
  readonly agents: AgentSource[];
  readonly features: ChatFeature[];
  readonly loopFeatures: LoopFeature[];
  readonly subscribers: Subscriber[];
  readonly takesOwnKeys: boolean;
  readonly allowance: RequestAllowance;
  readonly waitUntil: ChatOptions["waitUntil"];
  readonly state: ChatState;
  readonly db: Database;
  readonly blobs: Blobs;
  readonly journal: Journal;
  readonly tree: MessageTree;
  readonly branch: SelectedBranch;
  readonly receipts: Receipts;
  readonly outbox: OutboxTable;
  readonly feed: EventFeed;
  /** For each open stream that is read by a share, a function that ends it if that share no longer holds. */
  readonly sharedStreams: Set<() => void> = new Set();
  readonly unreportedTokens: UnreportedTokens = new UnreportedTokens();
  hooks: Hooks<ChatHooks> = new Hooks();
  /** The run at work in this process. */
  run?: RunControl;
  /** Tells the next run that a crash or an interrupt came before it. */
  wasInterrupted = false;

  readonly #options: ChatOptions;
  readonly #messageCache = new MessageCache<StoredMessage>();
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
    this.branch = new SelectedBranch(this.db, this.tree);
    this.outbox = new OutboxTable(this.db);
    this.features = options.features;
    this.loopFeatures = loopFeaturesOf(options.features);
    this.subscribers = options.subscribers;
    this.waitUntil = options.waitUntil;
    this.allowance = options.allowance;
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

  /** Whether nobody has written in it. */
  get isEmpty(): boolean {
    return this.feed.cursor === 0;
  }

  get isShared(): boolean {
    return this.hooks.all("isShared").some((isShared) => isShared());
  }

  get isSuspended(): boolean {
    return this.hooks.all("isSuspended").some((isSuspended) => isSuspended());
  }

  get isHeld(): boolean {
    return this.hooks.all("isHeld").some((isHeld) => isHeld());
  }

  get logScope(): LogScope {
    return { env: this.env, chatId: this.state.home?.chatId, user: this.state.home?.owner };
  }

  /** The last message if it is a reply. It is the only one that a run can change, and it stays in memory. */
  get reply(): StoredMessage | undefined {
    const { head } = this.state;
    if (this.#head?.key !== head) {
      const node = this.tree.get(head);
      this.#head = node && this.#read(node);
      if (node && this.#head) this.#messageCache.keep(node, this.#head);
    }
    return this.#head?.message.role === "assistant" ? this.#head : undefined;
  }

  /** A message and those before it, newest first, for a prompt. They are kept for the next one. */
  recordsFrom(key: number): Generator<StoredMessage> {
    return this.#messageCache.path(this.tree, key, (node) => this.load(node));
  }

  /** Adds a message after the last. Its first event must be the next to be numbered. */
  append(message: ChatMessage): StoredMessage {
    const key = this.nextKey();
    const node = { key, id: message.id, role: message.role, parent: this.state.head };
    this.tree.add(node);
    this.state.head = key;
    this.state.appended = (this.state.appended ?? 0) + 1;
    this.branch.onAppend(key, this.state.appended);
    this.#head = { key, message, internalEvents: [], size: 0 };
    this.#messageCache.keep(node, this.#head);
    return this.#head;
  }

  nextKey(): number {
    if (this.isEmpty) {
      this.feed.cursor = firstCursorAt(Date.now());
      Object.assign(this.state, { base: this.feed.cursor, floor: this.feed.cursor });
    }
    return this.feed.cursor + 1;
  }

  load(node: TreeNode): StoredMessage {
    return node.key === this.#head?.key ? this.#head : this.#read(node);
  }

  /** The message before this one. For a reply that is its question. */
  parentOf({ key }: StoredMessage): StoredMessage | undefined {
    const node = this.tree.get(this.tree.get(key)?.parent ?? 0);
    return node && this.load(node);
  }

  /** A queued message, which is in no branch yet. */
  loadQueued({ key }: QueuedMessage): StoredMessage {
    return this.#read({ key, last: key, id: "", role: "user", parent: 0, feedback: null, cut: null, verdict: null });
  }

  requestOf(queued: QueuedMessage): InternalEventOf<"request"> {
    return requestOf(this.loadQueued(queued));
  }

  meterOf(user: Owner): Meter {
    const isOwner = this.state.home && isSameUser(user, this.state.home.owner);
    return meterOf(this.env, user, this.waitUntil, isOwner ? this.unreportedTokens : undefined);
  }

  /** All events of one message, including those that are not stored yet. */
  logOf(node: TreeNode): JournalEvent[] {
    const stored = this.journal.rowsOf(node.key, this.#lastOf(node)).flatMap(toJournalEvents);
    return [...stored, ...this.feed.pending.filter(({ messageKey }) => messageKey === node.key)];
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

  /** The state is stored beside an event, so a change that has none adds an empty one. Call it in a transaction. */
  storeState(): void {
    this.feed.add(noMessage, null);
  }

  durable(): Promise<void> {
    return this.#options.storage.sync();
  }

  /**
   * Drops a changed message from the cache. The last message stays, as its writers update it in memory too. A deletion
   * can change any message, so it drops all.
   */
  #forget(key: number | "all"): void {
    if (key === "all") this.#head = undefined;
    if (key !== this.#head?.key) this.#messageCache.forget(key);
  }

  #lastOf({ key, last }: TreeNode): number {
    return key === this.state.head && this.state.status === "running" ? this.feed.cursor : last;
  }

  #read(node: TreeNode): StoredMessage {
    return readMessage(node, this.journal.rowsOf(node.key, this.#lastOf(node)));
  }
}
