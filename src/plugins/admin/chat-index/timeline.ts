import { type Database, dayMs } from "../../../plugin-api/index.ts";
import { addCounts, type Counts, timeOf } from "./summary.ts";

// Each entry of a SQL index is billed as a row, and a turn would move one for every filter. So the order and the terms of
// a hundred chats share one row, a block, which also has the day's figures so far. Measured in workerd, a turn writes 2 rows
// this way, and 7 with a table, an index for each filter and a row for the day, before any index of words.
const linesPerBlock = 100;

/** The chats that were last changed from `start` until the next block, all on one day. */
interface Block {
  start: number;
  /** Each chat's terms, by its position. */
  lines: Map<string, string>;
  /** They count only in a day's last block. */
  counts: Counts;
}

type BlockRow = { start: number; lines: string | null; counts: string };

const startOfDay = (at: number) => at - (at % dayMs);

function decode({ start, lines, counts }: BlockRow): Block {
  const pairs = (lines ? lines.split("\n") : []).map((line) => {
    const space = line.indexOf(" ");
    return [line.slice(0, space), line.slice(space + 1)] as const;
  });
  return { start, lines: new Map(pairs), counts: JSON.parse(counts) };
}

/** One shard's chats in the order of their last change. A chat that changes again leaves a stale line behind. */
export class Timeline {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  /** A time from which `add` reaches the block that has the day's figures. */
  get newestStart(): number {
    return this.#db.read<{ start: number }>("SELECT start FROM blocks ORDER BY start DESC LIMIT 1")[0]?.start ?? 0;
  }

  /** Writes one row. Returns whether the line at `replaces` was in it, and so is gone. */
  add(position: string, terms: string | undefined, counts: Counts, replaces = ""): boolean {
    const at = timeOf(position);
    const found = this.#blockAt(at);
    const block =
      found && found.start >= startOfDay(at)
        ? found
        : { start: startOfDay(at), lines: new Map<string, string>(), counts: {} };
    const isReplaced = block.lines.delete(replaces);
    const times = [...block.lines.keys()].map(timeOf).sort((a, b) => a - b);
    const isFull = !isReplaced && times.length >= linesPerBlock;
    const next =
      isFull && at > (times.at(-1) ?? 0)
        ? { start: at, lines: new Map<string, string>(), counts: block.counts }
        : block;
    if (terms !== undefined) next.lines.set(position, terms);
    next.counts = addCounts(next.counts, counts);
    if (next.lines.size > 2 * linesPerBlock) this.#split(next, times[linesPerBlock] ?? 0);
    else this.#write(next);
    return isReplaced;
  }

  remove(positions: string[]): void {
    for (let left = positions; left[0] !== undefined; ) {
      const block = this.#blockAt(timeOf(left[0]));
      const size = block?.lines.size;
      left = left.filter((position, index) => !block?.lines.delete(position) && index > 0);
      if (block && block.lines.size !== size) this.#write(block);
    }
  }

  /** The blocks from this time back, each with its lines, newest first. SQLite leaves out those of a block that lacks a needle. */
  *scan(from: number, needles: string[]): Generator<{ start: number; lines: [position: string, terms: string][] }> {
    const hasAll = ["1", ...needles.map(() => "instr(lines, ?)")].join(" AND ");
    const query = `SELECT start, iif(${hasAll}, lines, NULL) AS lines, '{}' AS counts FROM blocks WHERE start <= ? ORDER BY start DESC LIMIT ?`;
    for (let before = from, batch = 2; ; batch = Math.min(batch * 2, 16)) {
      const rows = this.#db.read<BlockRow>(query, ...needles, before, batch);
      for (const row of rows)
        yield { start: row.start, lines: [...decode(row).lines].sort(([a], [b]) => (a < b ? 1 : -1)) };
      if (rows.length < batch) return;
      before = (rows.at(-1)?.start ?? 0) - 1;
    }
  }

  countsOn(dayStart: number): Counts {
    const query = "SELECT counts FROM blocks WHERE start >= ?1 AND start < ?1 + ?2 ORDER BY start DESC LIMIT 1";
    return JSON.parse(this.#db.read<{ counts: string }>(query, dayStart, dayMs)[0]?.counts ?? "{}");
  }

  #blockAt(at: number): Block | undefined {
    return this.#db
      .read<BlockRow>("SELECT * FROM blocks WHERE start <= ? ORDER BY start DESC LIMIT 1", at)
      .map(decode)[0];
  }

  /** Only chats from before the index come out of order, and so can overfill a block. */
  #split(block: Block, at: number): void {
    const later = [...block.lines].filter(([position]) => timeOf(position) >= at);
    if (at > block.start) {
      for (const [position] of later) block.lines.delete(position);
      this.#write({ start: at, lines: new Map(later), counts: block.counts });
    }
    this.#write(block);
  }

  #write({ start, lines, counts }: Block): void {
    const isLastOfDay = () =>
      this.#db.read("SELECT 1 FROM blocks WHERE start > ? AND start < ? LIMIT 1", start, startOfDay(start) + dayMs)
        .length === 0;
    const isNeeded = lines.size > 0 || (Object.keys(counts).length > 0 && isLastOfDay());
    const text = Array.from(lines, (line) => line.join(" ")).join("\n");
    if (isNeeded) this.#db.write("REPLACE INTO blocks VALUES (?, ?, ?)", start, JSON.stringify(counts), text);
    else this.#db.write("DELETE FROM blocks WHERE start = ?", start);
  }
}
