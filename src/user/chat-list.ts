import type { ChatSummary } from "../protocol/events.ts";
import { firstCursorAt } from "../protocol/ids.ts";
import { noUsage, subtractUsage, type Usage } from "../protocol/messages.ts";
import type { Database } from "../storage/database.ts";
import { fold } from "../support/words.ts";
import type { Account } from "./account.ts";
import type { Profile } from "./profile.ts";
import type { QuotaUsage, UsageTable } from "./usage-table.ts";

/** All that the list needs of a chat. Its totals are the chat's own, so one report makes up for any that were lost, apart from `spent`. */
export interface ChatReport extends ChatSummary {
  generation: number;
  isNamed: boolean;
  usage: Usage;
  /** What the owner's usage has of it already, if it is new to the list. */
  counted?: Usage;
  activeAt: number;
  revision: number;
  /** The rows of searchable text that have changed. An empty text removes its row. */
  turns: { key: number; text: string }[];
  /** The run has just begun, and is likely to end before this is worth a row. */
  isEarly?: boolean;
  /** Tokens to count against the owner's budget. They count once for each `revision`. */
  spent?: number;
}

export interface ListAnswer {
  quotaUsage: QuotaUsage;
  /** The name that an older format, or its backup, kept only here. */
  name?: string;
  /** The chat is from before its user's erasure. */
  isErased?: boolean;
}

type Line = { [KEY in keyof ChatSummary]: ChatSummary[KEY] };
type Known = { title: string; isNamed: number; revision: number; counted: string; updatedAt: number };

// A first message may yet be refused, and then no report comes.
const reservedMs = 10_000;

/**
 * How many chats a store calls in one invocation. They are called side by side: each calls the store back, and a call
 * made after that would count as nested in it, of which Cloudflare allows few.
 */
export const chatsPerPage = 100;

/** A user's chats, and their text for searching. */
export class ChatList {
  readonly #db: Database;
  readonly #usage: UsageTable;
  readonly #profile: Profile;
  readonly #account: Pick<Account, "beforeWrite" | "wasErasedAfter">;
  /** Until when each chat that is about to be reported keeps its place. */
  readonly #reserved = new Map<string, number>();
  /** When each chat began a run that is not stored here. A run that lasts reports again. */
  readonly #earlyRuns = new Map<string, number>();

  constructor(
    db: Database,
    usage: UsageTable,
    profile: Profile,
    account: Pick<Account, "beforeWrite" | "wasErasedAfter">,
  ) {
    this.#db = db;
    this.#usage = usage;
    this.#profile = profile;
    this.#account = account;
  }

  /** Holds a place for a chat that is about to be reported. False if the user is at the limit. */
  reserve(id: string, maxChats: number): boolean {
    for (const [other, end] of this.#reserved) if (other === id || end <= Date.now()) this.#reserved.delete(other);
    if (this.#usage.chatCount() + this.#reserved.size >= maxChats) return false;
    this.#reserved.set(id, Date.now() + reservedMs);
    return true;
  }

  /** Lists a chat that has no message yet. */
  holdPlace(id: string): void {
    const now = Date.now();
    const times = { updatedAt: now, activeAt: now, generation: firstCursorAt(now) };
    if (!this.#find(id))
      this.put({ id, title: "", isNamed: false, status: "idle", usage: noUsage, revision: -1, turns: [], ...times });
  }

  put(report: ChatReport): ListAnswer {
    const { id, activeAt, status, usage, revision, turns } = report;
    const known = this.#find(id);
    if (!known && this.#account.wasErasedAfter(report.generation))
      return { quotaUsage: this.#usage.quotaUsage(), isErased: true };
    this.#account.beforeWrite();
    this.#reserved.delete(id);
    this.#earlyRuns.delete(id);
    const listedName = known ? (known.isNamed ? known.title : undefined) : this.#profile.takeRestoredName(id);
    const name = report.isNamed ? report.title : listedName;
    const isSameRevision = known?.revision === revision;
    const title = name ?? report.title;
    const updatedAt = Math.max(report.updatedAt, known?.updatedAt ?? 0);
    if (report.isEarly && isSameRevision && turns.length === 0 && title === known.title)
      this.#earlyRuns.set(id, updatedAt);
    else {
      this.#db.transact(() => {
        for (const { key, text } of turns) this.#putSearchRow(id, key, fold(text));
        if (!known) this.#usage.countChats(1);
        const counted: Usage = known ? JSON.parse(known.counted) : (report.counted ?? noUsage);
        const added = { ...subtractUsage(usage, counted), spent: isSameRevision ? 0 : report.spent };
        const [newest] = this.#db.read<Line>("SELECT id, updatedAt FROM chats ORDER BY updatedAt DESC, id LIMIT 1");
        const isNewest = !newest || newest.id === id || updatedAt > newest.updatedAt;
        if (!isNewest) {
          // A tie could put it first all the same.
          this.#usage.storeCarried();
          this.#usage.addUsage(added);
        }
        const latestUsage = isNewest ? JSON.stringify(this.#usage.sumWith(added)) : null;
        const values = [
          id,
          title,
          updatedAt,
          status,
          Number(name !== undefined),
          revision,
          JSON.stringify(usage),
          activeAt,
          latestUsage,
        ];
        this.#db.write("REPLACE INTO chats VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", ...values);
      });
    }
    return { quotaUsage: this.#usage.quotaUsage(), name };
  }

  /** A chat may send a row again, and reading it costs far less than writing it. */
  #putSearchRow(chatId: string, key: number, words: string): void {
    const [row] = this.#db.read<{ words: string }>("SELECT words FROM turns WHERE chatId = ? AND key = ?", chatId, key);
    if (words === (row?.words ?? "")) return;
    if (words) this.#db.write("REPLACE INTO turns VALUES (?, ?, ?)", chatId, key, words);
    else this.#db.write("DELETE FROM turns WHERE chatId = ? AND key = ?", chatId, key);
  }

  /** `usage` is the chat's last total. */
  remove(id: string, usage?: Usage): void {
    const known = this.#find(id);
    if (!known) return;
    this.#earlyRuns.delete(id);
    this.#db.transact(() => {
      this.#usage.storeCarried();
      if (usage) this.#usage.addUsage(subtractUsage(usage, JSON.parse(known.counted)));
      this.#usage.countChats(-1);
      this.#profile.closeTab(id);
      this.#db.write("DELETE FROM turns WHERE chatId = ?", id);
      this.#db.write("DELETE FROM chats WHERE id = ?", id);
    });
  }

  /** A page of chats in the order of their ids, each with the title that a person or a model gave it. */
  after(id: string): { id: string; name: string | null }[] {
    return this.#db.read(
      "SELECT id, iif(isNamed, title, NULL) AS name FROM chats WHERE id > ? ORDER BY id LIMIT ?",
      id,
      chatsPerPage,
    );
  }

  idlest(limit: number): { id: string; activeAt: number }[] {
    return this.#db.read("SELECT id, activeAt FROM chats ORDER BY activeAt LIMIT ?", limit);
  }

  markActive(id: string, at: number): void {
    this.#db.write("UPDATE chats SET activeAt = ? WHERE id = ?", at, id);
  }

  /** The newest first. A search reads all of the user's text: an index would be faster, and cost several rows for every turn. */
  list(limit: number, offset: number, query = ""): { chats: ChatSummary[]; hasMore: boolean } {
    const words = fold(query)
      .split(/[\s"]+/)
      .filter(Boolean)
      .slice(0, 10);
    const select = "SELECT id, title, updatedAt, status FROM chats";
    const stored = this.#db.read<Line>(
      `${select} ORDER BY updatedAt DESC, id LIMIT ?`,
      words.length > 0 ? -1 : offset + limit + 1,
    );
    const early = [...this.#earlyRuns].flatMap(([id, updatedAt]) =>
      this.#db
        .read<Line>(`${select} WHERE id = ?`, id)
        .map((line): Line => ({ ...line, updatedAt, status: "running" })),
    );
    const chatIdsByWord = words.map(
      (word) =>
        new Set(
          this.#db
            .read<{ chatId: string }>("SELECT DISTINCT chatId FROM turns WHERE instr(words, ?)", word)
            .map(({ chatId }) => chatId),
        ),
    );
    const lines = [...early, ...stored.filter(({ id }) => !this.#earlyRuns.has(id))]
      .filter(({ id, title }) =>
        words.every((word, index) => chatIdsByWord[index]?.has(id) || fold(title).includes(word)),
      )
      .sort((a, b) => b.updatedAt - a.updatedAt)
      .slice(offset);
    return { chats: lines.slice(0, limit), hasMore: lines.length > limit };
  }

  #find(id: string): Known | undefined {
    return this.#db.read<Known>("SELECT * FROM chats WHERE id = ?", id)[0];
  }
}
