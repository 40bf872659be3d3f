import { Database, type Env, type IndexedChat, logError, type StoredFormat } from "../../../plugin-api/index.ts";
import { staffRoomOf } from "../staff-room.ts";
import type { ChatFilter, Counts, IndexReport } from "./summary.ts";
import { addCounts, idIn, matches, needlesOf, positionOf, termsOf, timeOf } from "./summary.ts";
import { Timeline } from "./timeline.ts";

const rules = { adoption: "rebuilt", backup: "rebuilt", export: "left out", erasure: "deleted" } as const;

export const shardFormat: StoredFormat = {
  kinds: {
    chats: {
      ...rules,
      create: "CREATE TABLE chats (id TEXT PRIMARY KEY, body TEXT NOT NULL) WITHOUT ROWID",
      key: "id",
    },
    blocks: {
      ...rules,
      create: "CREATE TABLE blocks (start INTEGER PRIMARY KEY, counts TEXT NOT NULL, lines TEXT NOT NULL)",
      key: "start",
    },
    // The chats that have gone, by hash. A late report of one is dropped, and a restored one is not counted twice.
    removed: {
      ...rules,
      create:
        "CREATE TABLE removed (id TEXT NOT NULL, birth INTEGER NOT NULL, generation INTEGER NOT NULL, PRIMARY KEY (id, birth)) WITHOUT ROWID",
      key: "id",
      erasure: "not personal",
    },
  },
};
// What one request reads at most, beside its results. It then gives a cursor, even with a short page.
const maxBlocks = 256;
const maxStaleLines = 200;
// A running chat repeats its report more often than this.
const runningMs = 15_000;

interface StoredChat extends IndexReport {
  /** Of its lines in the timeline. All but the last are stale. */
  positions: string[];
}

export interface ShardPage {
  found: { position: string; chat: IndexedChat }[];
  /** Set if there may be more at and beyond this position. */
  searchedTo?: string;
}

/** One of the objects over which the site's chats are spread. A report writes two rows: the chat's, and a block. */
export class IndexShard {
  readonly #env: Env;
  readonly #db: Database;
  readonly #timeline: Timeline;
  /** Chats in the middle of a run. They are kept only here, as storing them would double a turn's rows. */
  readonly #running = new Map<string, { report: IndexReport; until: number }>();

  constructor(ctx: DurableObjectState, env: Env) {
    this.#env = env;
    this.#db = new Database(ctx.storage, shardFormat);
    this.#timeline = new Timeline(this.#db);
  }

  async put(id: string, report: IndexReport): Promise<void> {
    const known = this.#get(id);
    if (this.#isOutdated(id, report, known)) return;
    const earlier = known?.generation === report.generation ? known : undefined;
    dropExpired(this.#running);
    if (report.chat.status === "running" && attentionOf(report.chat) === attentionOf(earlier?.chat))
      return void this.#running.set(id, { report, until: Date.now() + runningMs });
    if ((this.#running.get(id)?.report.revision ?? 0) <= report.revision) this.#running.delete(id);

    const added = addCounts(report.counts, earlier?.counts ?? (this.#wasCounted(id, report) ? report.counts : {}), -1);
    const hasCounts = Object.keys(added).length > 0;
    const last = earlier?.positions.at(-1);
    const at = Math.max(report.chat.updatedAt, last ? timeOf(last) : 0, hasCounts ? this.#timeline.newestStart : 0);
    report.chat.updatedAt = at;
    if (hasCounts || JSON.stringify(report.chat) !== JSON.stringify(earlier?.chat)) {
      this.#db.transact(() => {
        if (known && !earlier) this.#timeline.remove(known.positions);
        const position = positionOf(at, id);
        const isReplaced = this.#timeline.add(position, termsOf(report.chat), added, last);
        const positions = [...(earlier?.positions.slice(0, isReplaced ? -1 : undefined) ?? []), position];
        this.#db.write("REPLACE INTO chats VALUES (?, ?)", id, JSON.stringify({ ...report, positions }));
      });
    }
    await this.#announceIfInInbox(known, report);
  }

  /** Removes the chat unless it is of a later generation. Its words go, and what it has added to the figures stays. */
  async remove(
    id: string,
    last: Pick<IndexReport, "generation"> & Partial<Pick<IndexReport, "counts" | "birth">>,
  ): Promise<void> {
    const { generation, counts } = last;
    if ((this.#running.get(id)?.report.generation ?? 0) <= generation) this.#running.delete(id);
    const stored = this.#get(id);
    const known = stored && stored.generation <= generation ? stored : undefined;
    const birth = last.birth ?? known?.birth ?? known?.generation ?? generation;
    this.#db.transact(() => {
      const counted = known?.counts ?? (this.#wasCounted(id, { birth }) || stored ? counts : {});
      this.addFigures(addCounts(counts ?? counted ?? {}, counted ?? {}, -1));
      this.#db.write("REPLACE INTO removed VALUES (?, ?, ?)", id, birth, generation);
      if (!known) return;
      this.#timeline.remove(known.positions);
      this.#db.write("DELETE FROM chats WHERE id = ?", id);
    });
    await this.#announceIfInInbox(known);
  }

  addFigures(added: Counts): void {
    const now = Math.max(Date.now(), this.#timeline.newestStart);
    if (Object.keys(added).length > 0) this.#timeline.add(positionOf(now, ""), undefined, added);
  }

  /** Up to `limit` stored chats after the position `before`, newest first, and all running ones that match. */
  find(filter: ChatFilter, limit: number, before = "~"): ShardPage {
    dropExpired(this.#running);
    const needles = needlesOf(filter);
    const running = Array.from(this.#running, ([id, { report }]) => ({
      position: positionOf(report.chat.updatedAt, id),
      chat: report.chat,
    }));
    const page = this.#findStored(needles, limit, before);
    page.found.push(...running.filter(({ position, chat }) => position < before && matches(termsOf(chat), needles)));
    return page;
  }

  figures(dayStarts: number[]): Counts[] {
    return dayStarts.map((dayStart) => this.#timeline.countsOn(dayStart));
  }

  #findStored(needles: ReturnType<typeof needlesOf>, limit: number, before: string): ShardPage {
    const found: ShardPage["found"] = [];
    const stale: string[] = [];
    const end = (searchedTo?: string) => {
      this.#timeline.remove(stale);
      return { found, searchedTo };
    };
    let blocks = 0;
    const from = before === "~" ? Number.MAX_SAFE_INTEGER : timeOf(before);
    for (const { start, lines } of this.#timeline.scan(from, [...needles.tags, ...needles.words])) {
      for (const [position, terms] of lines) {
        if (position >= before || !matches(terms, needles) || this.#running.has(idIn(position))) continue;
        const known = this.#get(idIn(position));
        if (known?.positions.at(-1) === position) found.push({ position, chat: known.chat });
        else stale.push(position);
        if (found.length >= limit || stale.length >= maxStaleLines) return end(position);
      }
      if (++blocks >= maxBlocks) return end(positionOf(start, ""));
    }
    return end();
  }

  #get(id: string): StoredChat | undefined {
    return this.#db
      .read<{ body: string }>("SELECT body FROM chats WHERE id = ?", id)
      .map(({ body }) => JSON.parse(body))[0];
  }

  #isOutdated(id: string, { generation, revision }: IndexReport, known?: StoredChat): boolean {
    if (known) return generation < known.generation || (generation === known.generation && revision < known.revision);
    return this.#db.read("SELECT 1 FROM removed WHERE id = ? AND generation >= ?", id, generation).length > 0;
  }

  /** Whether the figures have this chat already, from before it was deleted. */
  #wasCounted(id: string, { birth }: { birth?: number }): boolean {
    return this.#db.read("SELECT 1 FROM removed WHERE id = ? AND birth = ?", id, birth ?? 0).length > 0;
  }

  /** Best effort: a console also fetches the inbox whenever its socket opens. */
  async #announceIfInInbox(...reports: (IndexReport | undefined)[]): Promise<void> {
    if (!reports.some((report) => report?.chat.needs.length)) return;
    await staffRoomOf(this.#env)
      .announceInboxChange()
      .catch((error) => logError("Consoles were not told of the inbox", error, { env: this.#env }));
  }
}

/** What staff must hear of at once, even in the middle of a run. */
function attentionOf({ mode = "agent", needs = [], staffName }: Partial<IndexedChat> = {}): string {
  return `${mode} ${needs} ${staffName}`;
}

function dropExpired(entries: Map<string, { until: number }>): void {
  for (const [id, { until }] of entries) if (until <= Date.now()) entries.delete(id);
}
