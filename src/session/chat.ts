import type { AgentSource } from "../agent/define/find-agent.ts";
import type { InternalEventOf, Origin } from "../agent/record/internal-event.ts";
import { requestOf } from "../agent/record/message-record.ts";
import type { Metrics } from "../agent/trace/metrics.ts";
import { metricsFor } from "../agent/trace/metrics.ts";
import type { Ledger } from "../models/meter.ts";
import type { Env } from "../models/settings.ts";
import type { Plugin } from "../plugin-api/plugin.ts";
import { applyChunk } from "../protocol/apply-chunk.ts";
import { PerdureError } from "../protocol/errors.ts";
import type { Mode } from "../protocol/events.ts";
import { firstCursorAt } from "../protocol/ids.ts";
import type { Limits } from "../protocol/limits.ts";
import { addUsage, type ChatMessage, type Feedback, isSameUser, type Owner } from "../protocol/messages.ts";
import { Database } from "../storage/database.ts";
import { chatKinds } from "../storage/stored-kinds.ts";
import type { LogScope } from "../support/log.ts";
import type { RequestAllowance } from "../support/request-allowance.ts";
import { limitsOf } from "../support/server-settings.ts";
import { budgetOf, UnreportedTokens } from "../user/client/quotas.ts";
import type { ChatHandle } from "./chat-handle.ts";
import type { OnEvent, Subscriber } from "./outbox/server-event.ts";
import type { RunControl } from "./runs/run-host.ts";
import type { Task } from "./runs/tasks.ts";
import { Notes } from "./staff/notes.ts";
import { Blobs } from "./store/blobs.ts";
import { EventFeed } from "./store/event-feed.ts";
import { FileUses } from "./store/files.ts";
import { Journal, type JournalEvent, noMessage, toJournalEvents } from "./store/journal.ts";
import { MessageCache } from "./store/message-cache.ts";
import { MessageTree, type TreeNode } from "./store/message-tree.ts";
import { chatMigrations } from "./store/migrations.ts";
import { OutboxTable } from "./store/outbox-table.ts";
import { readMessage, type StoredMessage } from "./store/read-message.ts";
import { Receipts } from "./store/receipts.ts";
import { ScheduleTable } from "./store/schedule-table.ts";
import { SelectedBranch } from "./store/selected-branch.ts";
import { ShareTable } from "./store/share-table.ts";
import { type ChatState, type QueuedMessage, readState, type StoredTask } from "./store/state.ts";
import type { ActiveCall } from "./transports/voice-call.ts";

/** What `createServer` gives each chat's object. */
export interface ChatConfig {
  agents: AgentSource[];
  plugins: Plugin[];
  takesOwnKeys: boolean;
  onEvent?: OnEvent;
}

export interface ChatOptions extends ChatConfig {
  storage: DurableObjectStorage;
  env: Env;
  subscribers: Subscriber[];
  allowance: RequestAllowance;
  /** Keeps the object alive for work that nobody awaits. */
  waitUntil(work: Promise<unknown>): void;
  /** What plugins see of the chat. */
  handle: ChatHandle;
  /** Called in each transaction, after its work. */
  beforeCommit(): void;
  /** Called after each transaction, before readers hear of it. */
  onCommit(): void;
  /** A write failed, so memory is ahead of storage and must be thrown away. */
  onBroken(error: unknown): void;
}

/** One chat's tables and state. What changes them is in `commands` and `runtime`. */
export class Chat {
  readonly env: Env;
  readonly agents: AgentSource[];
  readonly limits: Limits;
  readonly plugins: Plugin[];
  readonly handle: ChatHandle;
  /** Set if the site has staff. */
  readonly staff: Plugin["staff"];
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
  readonly fileUses: FileUses;
  readonly feed: EventFeed;
  readonly shares: ShareTable;
  readonly schedules: ScheduleTable;
  readonly notes: Notes;
  /** Set if there is a collector. They are sent whenever the chat comes to rest. */
  readonly metrics?: Metrics;
  /** For each open stream that is read by a share, a function that ends it if that share no longer holds. */
  readonly sharedStreams: Set<() => void> = new Set();
  readonly unreportedTokens: UnreportedTokens = new UnreportedTokens();
  /** The background tasks that have been loaded. */
  readonly loadedTasks: WeakMap<StoredTask, Task> = new WeakMap();
  /** Set from a restore until the visitor writes or someone resumes: what the backup held may have run since. */
  awaitsResume: boolean;
  /** Set while a stateless turn has something open that must be closed. */
  hasStatelessResources = false;
  voiceCall?: ActiveCall;
  /** Set once the storage has been emptied. Whoever still holds this object must not write. */
  isErased = false;
  /** The run at work in this process. */
  run?: RunControl;
  /** Tells the next run that a crash or an interrupt came before it. */
  wasInterrupted = false;

  readonly #options: ChatOptions;
  readonly #messageCache = new MessageCache<StoredMessage>();
  #head?: StoredMessage;
  #name?: { value?: string };
  #inTransaction = false;

  constructor(options: ChatOptions) {
    this.#options = options;
    this.env = options.env;
    this.agents = options.agents;
    this.db = new Database(options.storage, {
      kinds: Object.assign({}, chatKinds, ...options.plugins.map(({ tables }) => tables)),
      migrations: chatMigrations,
    });
    this.blobs = new Blobs(this.db);
    this.fileUses = new FileUses(this.db, this.blobs);
    this.journal = new Journal(this.db, this.blobs, this.fileUses);
    this.tree = new MessageTree(this.db, (key) => this.#forget(key));
    this.branch = new SelectedBranch(this.db, this.tree);
    this.outbox = new OutboxTable(this.db);
    this.shares = new ShareTable(this.db);
    this.schedules = new ScheduleTable(this.db);
    this.notes = new Notes(this.blobs);
    this.metrics = metricsFor(options.env);
    this.limits = limitsOf(options.env);
    this.plugins = options.plugins;
    this.handle = options.handle;
    this.staff = options.plugins.find(({ staff }) => staff)?.staff;
    this.subscribers = options.subscribers;
    this.waitUntil = options.waitUntil;
    this.allowance = options.allowance;
    this.takesOwnKeys = options.takesOwnKeys;
    this.receipts = new Receipts(this.db);
    this.awaitsResume = this.receipts.get("held", "") === true;
    const latest = this.journal.latest<ChatState>();
    this.state = readState(latest?.state);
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

  /** Whether anyone but the owner can read the chat. */
  get isShared(): boolean {
    return this.shares.all().length > 0;
  }

  /** While it is, no run goes on and no deadline falls due. A chat that is moving may be running at its new address already. */
  get isSuspended(): boolean {
    return this.awaitsResume || this.state.transfer !== undefined;
  }

  /** While staff have the chat or are being fetched, no model is called, and messages get no reply. */
  get isHeld(): boolean {
    return this.mode !== "agent";
  }

  get mode(): Mode {
    return (this.staff && this.state.handover?.mode) ?? "agent";
  }

  /** The title that a person or a model gave it. */
  get name(): string | undefined {
    this.#name ??= { value: this.receipts.get("name", "") };
    return this.#name.value;
  }

  set name(value: string) {
    this.receipts.put("name", "", value);
    this.#name = { value };
  }

  get ratings(): Record<Feedback["rating"], number> {
    this.state.ratings ??= this.tree.countRatings();
    return this.state.ratings;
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
  append(message: ChatMessage, origin: Origin): StoredMessage {
    const key = this.nextKey();
    const node = { key, id: message.id, role: message.role, parent: this.state.head };
    this.tree.add(node);
    this.state.head = key;
    this.state.appended = (this.state.appended ?? 0) + 1;
    this.branch.onAppend(key, this.state.appended);
    this.#head = { key, message, origin, internalEvents: [], size: 0 };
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

  /** For the model calls that are made in this chat for this user. They count towards its usage, which its next commit stores. */
  ledgerOf(user: Owner): Ledger {
    const isOwner = this.state.home && isSameUser(user, this.state.home.owner);
    const budget = budgetOf(this.env, user, this.waitUntil, isOwner ? this.unreportedTokens : undefined);
    return {
      checkBudget: budget.check,
      record: (call, timing) => {
        const { usage, isOwnKey } = call;
        this.metrics?.addCall(call, timing);
        this.state.usage = addUsage(this.state.usage, usage);
        if (!isOwnKey && usage.totalTokens > 0) budget.spend(usage.totalTokens);
      },
    };
  }

  /** All events of one message, including those that are not stored yet. */
  logOf(node: TreeNode): JournalEvent[] {
    const stored = this.journal.rowsOf(node.key, this.#lastOf(node)).flatMap(toJournalEvents);
    return [...stored, ...this.feed.pending.filter(({ messageKey }) => messageKey === node.key)];
  }

  findMessage(id: string): TreeNode {
    const node = this.branch.find(id, this.state.head);
    if (!node) throw new PerdureError("NOT_FOUND", "This chat has no message with that id.");
    return node;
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
        this.#options.beforeCommit();
        this.feed.write();
        this.fileUses.deleteUnused();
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
