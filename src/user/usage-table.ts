import type { DailyUsage } from "../protocol/events.ts";
import { noUsage } from "../protocol/messages.ts";
import type { Database } from "../storage/database.ts";
import { today } from "../support/deadlines.ts";
import { KeyValueTable } from "./key-value-table.ts";

/** What one store has used up. `day` counts from 1970, in UTC. */
export interface QuotaUsage {
  day: number;
  tokens: number;
  chats: number;
  /** Set once the guest has passed Turnstile: how many of today's tokens they had used by then. */
  challengedAtTokens?: number;
}

/** `spent` is what counts against the budget. It shares the day's row, as one of its own would be one more for each turn. */
export type DaySum = Omit<DailyUsage, "day"> & { spent?: number };

type Day = { day: string; sum: DaySum };

interface Values {
  /** Tokens that no day's row has: those from before an erasure, and those of an older format. */
  spent: Pick<QuotaUsage, "day" | "tokens">;
  /** The day and its count of tokens when the guest last passed Turnstile. */
  challenge: Pick<QuotaUsage, "day" | "tokens">;
  chatCount: number;
}

const dateOfToday = () => new Date().toISOString().slice(0, 10);
const tokensToday = (count?: Values["spent"]) => (count?.day === today() ? count.tokens : 0);
// A day's counts only grow, so of two sums the larger is the later.
const sizeOf = (sum: Partial<DaySum>) => Object.values(sum).reduce((total, count) => total + count, 0);

/**
 * What a user has used, by the day. Each turn rewrites the row of the newest chat anyway, so that row carries the
 * latest sum, which saves the turn a row. The table gets it when the day ends, or that row goes.
 */
export class UsageTable {
  readonly #db: Database;
  readonly #values: KeyValueTable<Values>;
  readonly #mayRecord: () => boolean;

  /** `mayRecord` is asked before a write. It says no for a user who has just been erased. */
  constructor(db: Database, mayRecord: () => boolean = () => true) {
    this.#db = db;
    this.#values = new KeyValueTable(db);
    this.#mayRecord = mayRecord;
  }

  hasData(): boolean {
    return this.#db.exists;
  }

  quotaUsage(): QuotaUsage {
    const challenge = this.#values.get("challenge");
    const tokens = tokensToday(this.#values.get("spent")) + (this.#today().spent ?? 0);
    return { day: today(), tokens, chats: this.chatCount(), challengedAtTokens: challenge && tokensToday(challenge) };
  }

  /** It is stored, since counting would read every row. */
  chatCount(): number {
    return (
      this.#values.get("chatCount") ??
      this.#db.read<{ count: number }>("SELECT count(*) AS count FROM chats")[0]?.count ??
      0
    );
  }

  /** Call it before a chat's row is added or removed. */
  countChats(added: 1 | -1): void {
    this.#values.set("chatCount", this.chatCount() + added);
  }

  /** It may follow an erasure, from a run that the erasure stopped. Then only the budget hears of it. */
  addUsage(added: Partial<DaySum>): QuotaUsage {
    if (sizeOf(added) <= 0) return this.quotaUsage();
    if (!this.#mayRecord()) this.keepSpent(this.quotaUsage().tokens + (added.spent ?? 0));
    else this.#store(this.sumWith(added));
    return this.quotaUsage();
  }

  /** Today's count of tokens outlasts an erasure, or erasing would be a way round the budget. */
  keepSpent(tokens: number): void {
    if (tokens > 0) this.#values.set("spent", { day: today(), tokens });
  }

  passChallenge(): void {
    this.#mayRecord();
    this.#values.set("challenge", { day: today(), tokens: this.quotaUsage().tokens });
  }

  /** Today's sum with these counts added, for the caller to store. */
  sumWith(added: Partial<DaySum>): Day {
    if (this.#carried()?.day !== dateOfToday()) this.storeCarried();
    const sum = this.#today();
    for (const [name, count] of Object.entries(added) as [keyof DaySum, number][])
      if (count > 0) sum[name] = (sum[name] ?? 0) + count;
    return { day: dateOfToday(), sum };
  }

  /** Call it before the newest chat's row goes, or the table is read. */
  storeCarried(): void {
    const carried = this.#carried();
    if (carried && sizeOf(carried.sum) > sizeOf(this.#stored(carried.day))) this.#store(carried);
  }

  /** The newest day first. */
  days(): DailyUsage[] {
    this.storeCarried();
    const query = "SELECT day, json_remove(sum, '$.spent') AS sum FROM usage ORDER BY day DESC LIMIT 90";
    const days = this.#db
      .read<{ day: string; sum: string }>(query)
      .map(({ day, sum }) => ({ day, sum: JSON.parse(sum) }));
    return days.filter(({ sum }) => sizeOf(sum) > 0).map(({ day, sum }) => ({ day, ...sum }));
  }

  #today(): DaySum {
    const [stored, carried] = [this.#stored(dateOfToday()), this.#carried()];
    return carried?.day === dateOfToday() && sizeOf(carried.sum) > sizeOf(stored) ? carried.sum : stored;
  }

  #carried(): Day | undefined {
    const [row] = this.#db.read<{ latestUsage: string | null }>(
      "SELECT latestUsage FROM chats ORDER BY updatedAt DESC, id LIMIT 1",
    );
    return JSON.parse(row?.latestUsage ?? "null") ?? undefined;
  }

  #stored(day: string): DaySum {
    const [row] = this.#db.read<{ sum: string }>("SELECT sum FROM usage WHERE day = ?", day);
    return { ...noUsage, voiceSeconds: 0, ...JSON.parse(row?.sum ?? "{}") };
  }

  #store({ day, sum }: Day): void {
    this.#db.write("REPLACE INTO usage VALUES (?, ?)", day, JSON.stringify(sum));
  }
}
