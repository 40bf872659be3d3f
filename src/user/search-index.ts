import type { Database } from "../support/database.ts";
import { type Collection, capacity, type Embedding, type Item, type Passage } from "./client/user-store-api.ts";
import { toMatch, wordsOf } from "./words.ts";

const maxCandidates = 40;
// The usual constant of reciprocal rank fusion.
const rankOffset = 60;
const columns = "id, title, url, text, at";

/** Passages, found by their words and, where they have embeddings, by their meaning. */
export class SearchIndex {
  readonly #db: Database;
  readonly #vectors = new Map<string, { n: number; vector: Int8Array; length: number }[]>();

  constructor(db: Database) {
    this.#db = db;
  }

  /**
   * Replaces the item with that id. When full, `viewed` drops its oldest pages, and any other collection returns false.
   */
  put(collection: Collection, { id, title, url, at = Date.now(), passages }: Item): boolean {
    const others = "FROM passages WHERE collection = ? AND id != ?";
    const count = () =>
      (this.#db.read<{ count: number }>(`SELECT count(*) AS count ${others}`, collection, id)[0]?.count ?? 0) +
      passages.length;
    if (collection !== "viewed" && count() > capacity[collection]) return false;
    this.#db.transact(() => {
      this.remove(collection, id);
      while (count() > capacity[collection])
        this.remove(
          collection,
          this.#db.read<{ id: string }>(`SELECT id ${others} ORDER BY n LIMIT 1`, collection, id)[0]?.id,
        );
      for (const { text, embedding } of passages) {
        const values = [
          collection,
          id,
          title,
          url ?? null,
          text,
          at,
          embedding?.model ?? null,
          embedding?.vector.slice().buffer ?? null,
        ];
        this.#db.write("INSERT INTO passages VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", ...values);
        this.#db.write(
          "INSERT INTO passage_words (rowid, words) VALUES (last_insert_rowid(), ?)",
          wordsOf(`${title} ${text}`).join(" "),
        );
      }
    });
    this.#vectors.clear();
    return true;
  }

  /** One item, or with no id all. False if there was none. */
  remove(collection: Collection, id?: string): boolean {
    const rows = `FROM passages WHERE collection = ?${id === undefined ? "" : " AND id = ?"}`;
    const values = id === undefined ? [collection] : [collection, id];
    if (this.#db.read(`SELECT 1 ${rows} LIMIT 1`, ...values).length === 0) return false;
    this.#db.write(`DELETE FROM passage_words WHERE rowid IN (SELECT n ${rows})`, ...values);
    this.#db.write(`DELETE ${rows}`, ...values);
    this.#vectors.clear();
    return true;
  }

  /** Each item's first passage, the newest item first. */
  list(collection: Collection, limit: number, offset = 0): Passage[] {
    const firsts = "SELECT min(n) FROM passages WHERE collection = ? GROUP BY id";
    return this.#db.read(
      `SELECT ${columns} FROM passages WHERE n IN (${firsts}) ORDER BY n DESC LIMIT ? OFFSET ?`,
      collection,
      limit,
      offset,
    );
  }

  has(collection: Collection, id: string): boolean {
    return this.#db.read("SELECT 1 FROM passages WHERE collection = ? AND id = ? LIMIT 1", collection, id).length > 0;
  }

  /** The whole item whose id comes next. */
  itemAfter(collection: Collection, id: string): Item | undefined {
    const next = "SELECT id FROM passages WHERE collection = ?1 AND id > ?2 ORDER BY id LIMIT 1";
    const query = `SELECT * FROM passages WHERE collection = ?1 AND id = (${next}) ORDER BY n`;
    const rows = this.#db.read<Passage & { model: string; vector: ArrayBuffer | null }>(query, collection, id);
    const passages = rows.map(({ text, model, vector }) => ({
      text,
      embedding: vector ? { model, vector: new Int8Array(vector) } : undefined,
    }));
    return rows[0] && { id: rows[0].id, title: rows[0].title, url: rows[0].url ?? undefined, at: rows[0].at, passages };
  }

  all(collection: Collection): Passage[] {
    return this.#db.read(`SELECT ${columns} FROM passages WHERE collection = ? ORDER BY n`, collection);
  }

  search(collection: Collection, query: string, limit: number, embedding?: Embedding): Passage[] {
    const scores = new Map<number, number>();
    for (const ranked of [this.#byWords(collection, query), embedding ? this.#byMeaning(collection, embedding) : []]) {
      for (const [rank, n] of ranked.entries()) scores.set(n, (scores.get(n) ?? 0) + 1 / (rankOffset + rank));
    }
    const best = [...scores].sort((a, b) => b[1] - a[1]).slice(0, limit);
    return best.flatMap(([n]) => this.#db.read<Passage>(`SELECT ${columns} FROM passages WHERE n = ?`, n));
  }

  #byWords(collection: Collection, query: string): number[] {
    const match = toMatch(query);
    const sql = `SELECT n FROM passage_words CROSS JOIN passages ON n = passage_words.rowid
      WHERE passage_words MATCH ? AND collection = ? ORDER BY rank LIMIT ${maxCandidates}`;
    return match ? this.#db.read<{ n: number }>(sql, match, collection).map(({ n }) => n) : [];
  }

  #byMeaning(collection: Collection, { model, vector: wanted }: Embedding): number[] {
    const key = `${collection} ${model}`;
    let all = this.#vectors.get(key);
    if (!all) {
      const rows = this.#db.read<{ n: number; vector: ArrayBuffer }>(
        "SELECT n, vector FROM passages WHERE collection = ? AND model = ?",
        collection,
        model,
      );
      all = rows.map(({ n, vector: bytes }) => {
        const vector = new Int8Array(bytes);
        return { n, vector, length: Math.sqrt(dot(vector, vector)) || 1 };
      });
      this.#vectors.set(key, all);
    }
    const scored = all
      .map(({ n, vector, length }) => ({ n, score: dot(vector, wanted) / length }))
      .filter(({ score }) => score > 0);
    return scored
      .sort((a, b) => b.score - a.score)
      .slice(0, maxCandidates)
      .map(({ n }) => n);
  }
}

function dot(a: Int8Array, b: Int8Array): number {
  let sum = 0;
  for (let index = 0; index < a.length; index++) sum += (a[index] as number) * (b[index] ?? 0);
  return sum;
}
