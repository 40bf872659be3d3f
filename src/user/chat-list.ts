import type { ChatSummary, DailyUsage } from "../protocol/events.ts";
import { noUsage, type Usage } from "../protocol/messages.ts";
import type { Database } from "../support/database.ts";
import type { ChatReport } from "./client/user-store-api.ts";
import { fold } from "./words.ts";

type Row = { [KEY in keyof ChatSummary]: ChatSummary[KEY] };
type Known = { title: string; isNamed: number; revision: number; counted: string };
/** `spent` counts against the budget. It shares the day's row, as one of its own would be one more for each turn. */
type DaySum = Omit<DailyUsage, "day"> & { spent?: number };
export const usageWithoutSpent = "day, json_remove(sum, '$.spent') AS sum";

// A first message may yet be refused, and then no report comes.
const reservedMs = 10_000;

const dateOfToday = () => new Date().toISOString().slice(0, 10);

/** A user's chats, their text for searching, and what they have used. */
export class ChatList {
  readonly #db: Database;
  /** Until when each chat that is about to be reported keeps its place. */
  readonly #reserved = new Map<string, number>();
  /** When each chat began a run that is not stored here. A run that lasts reports again. */
  readonly #earlyRuns = new Map<string, number>();
  #count?: number;

  constructor(db: Database) {
    this.#db = db;
  }

  get count(): number {
    this.#count ??= this.#db.read<{ count: number }>("SELECT count(*) AS count FROM chats")[0]?.count ?? 0;
    return this.#count;
  }

  /** Call it after rows were added by other means. */
  forgetCount(): void {
    this.#count = undefined;
  }

  reserve(id: string, maxChats: number): boolean {
    for (const [other, end] of this.#reserved) if (other === id || end <= Date.now()) this.#reserved.delete(other);
    if (this.count + this.#reserved.size >= maxChats) return false;
    this.#reserved.set(id, Date.now() + reservedMs);
    return true;
  }

  put(report: ChatReport): { isNamed: boolean } {
    const { id, title, updatedAt, activeAt, status, usage, revision, turns } = report;
    const [row] = this.#db.read<Known>("SELECT * FROM chats WHERE id = ?", id);
    const known = row ?? { title, isNamed: 0, revision: -1, counted: JSON.stringify(noUsage) };
    if (!row && this.#count !== undefined) this.#count++;
    this.#reserved.delete(id);
    this.#earlyRuns.delete(id);
    const isNamed = known.isNamed > 0;
    const isSameRevision = known.revision === revision;
    if (report.isEarly && isSameRevision && turns.length === 0) {
      this.#earlyRuns.set(id, updatedAt);
      return { isNamed };
    }
    const counted: Usage = JSON.parse(known.counted);
    const added = Object.entries(usage).map(([name, count]) => [name, count - (counted[name as keyof Usage] ?? 0)]);
    this.#db.transact(() => {
      for (const { key, text } of turns) this.#putSearchRow(id, key, fold(text));
      this.addUsage({ ...Object.fromEntries(added), spent: isSameRevision ? 0 : report.spent });
      const values = [id, isNamed ? known.title : title, updatedAt, status, known.isNamed, revision];
      this.#db.write("REPLACE INTO chats VALUES (?, ?, ?, ?, ?, ?, ?, ?)", ...values, JSON.stringify(usage), activeAt);
    });
    return { isNamed };
  }

  /** A chat may send a row again, and reading it costs far less than writing it. */
  #putSearchRow(chatId: string, key: number, words: string): void {
    const [row] = this.#db.read<{ words: string }>("SELECT words FROM turns WHERE chatId = ? AND key = ?", chatId, key);
    if (words === (row?.words ?? "")) return;
    if (words) this.#db.write("REPLACE INTO turns VALUES (?, ?, ?)", chatId, key, words);
    else this.#db.write("DELETE FROM turns WHERE chatId = ? AND key = ?", chatId, key);
  }

  /** A generated title never replaces one that a person gave. */
  rename(id: string, title: string, isGenerated: boolean): boolean {
    const where = `WHERE id = ?1${isGenerated ? " AND NOT isNamed" : ""}`;
    if (this.#db.read(`SELECT 1 FROM chats ${where}`, id).length === 0) return false;
    this.#db.write(`UPDATE chats SET title = ?2, isNamed = 1 ${where}`, id, title);
    return true;
  }

  remove(id: string): void {
    if (this.#db.read("SELECT 1 FROM chats WHERE id = ?", id).length === 0) return;
    this.#earlyRuns.delete(id);
    this.#db.write("DELETE FROM turns WHERE chatId = ?", id);
    this.#db.write("DELETE FROM chats WHERE id = ?", id);
    if (this.#count !== undefined) this.#count--;
  }

  nameOf(id: string): string | undefined {
    return this.#db.read<{ title: string }>("SELECT title FROM chats WHERE id = ? AND isNamed", id)[0]?.title;
  }

  after(id: string, limit: number): { id: string; name: string | null }[] {
    return this.#db.read(
      "SELECT id, iif(isNamed, title, NULL) AS name FROM chats WHERE id > ? ORDER BY id LIMIT ?",
      id,
      limit,
    );
  }

  idlest(limit: number): { id: string; activeAt: number }[] {
    return this.#db.read("SELECT id, activeAt FROM chats ORDER BY activeAt LIMIT ?", limit);
  }

  markActive(id: string, at: number): void {
    this.#db.write("UPDATE chats SET activeAt = ? WHERE id = ?", at, id);
  }

  /** A search reads all of the user's text. An index would be faster, and cost several rows for every turn. */
  list(limit: number, offset: number, query = ""): { chats: ChatSummary[]; hasMore: boolean } {
    const words = fold(query)
      .split(/[\s"]+/)
      .filter(Boolean)
      .slice(0, 10);
    const earlyRuns = JSON.stringify(Object.fromEntries(this.#earlyRuns));
    const select = `SELECT id, title, coalesce(? ->> ('$."' || id || '"'), updatedAt) AS updatedAt, status FROM chats
      ORDER BY 3 DESC, id`;
    const chatIdsByWord = words.map(
      (word) =>
        new Set(
          this.#db
            .read<{ chatId: string }>("SELECT DISTINCT chatId FROM turns WHERE instr(words, ?)", word)
            .map(({ chatId }) => chatId),
        ),
    );
    const matches = ({ id, title }: Row) =>
      words.every((word, index) => chatIdsByWord[index]?.has(id) || fold(title).includes(word));
    const rows =
      words.length > 0
        ? this.#db.read<Row>(select, earlyRuns).filter(matches).slice(offset)
        : this.#db.read<Row>(`${select} LIMIT ? OFFSET ?`, earlyRuns, limit + 1, offset);
    for (const row of rows) if (this.#earlyRuns.has(row.id)) row.status = "running";
    return { chats: rows.slice(0, limit), hasMore: rows.length > limit };
  }

  addUsage(added: Partial<DaySum>): void {
    const entries = Object.entries(added).filter(([, count]) => count > 0) as [keyof DaySum, number][];
    if (entries.length === 0) return;
    const sum = this.#sumOfToday();
    for (const [name, count] of entries) sum[name] = (sum[name] ?? 0) + count;
    this.#db.write("REPLACE INTO usage VALUES (?, ?)", dateOfToday(), JSON.stringify(sum));
  }

  get spentToday(): number {
    return this.#sumOfToday().spent ?? 0;
  }

  #sumOfToday(): DaySum {
    const [row] = this.#db.read<{ sum: string }>("SELECT sum FROM usage WHERE day = ?", dateOfToday());
    return { ...noUsage, voiceSeconds: 0, ...JSON.parse(row?.sum ?? "{}") };
  }

  /** The newest day first. */
  usage(): DailyUsage[] {
    return this.#db
      .read<{ day: string; sum: string }>(`SELECT ${usageWithoutSpent} FROM usage ORDER BY day DESC LIMIT 90`)
      .map(({ day, sum }) => ({ day, ...JSON.parse(sum) }));
  }
}
