import type { KnowledgeList } from "../../protocol/passages.ts";
import type { Database } from "../../storage/database.ts";
import { type Collection, capacity, type Embedding, type Item, type Passage } from "../client/collections.ts";
import { termsOf } from "./terms.ts";
import { VectorIndex } from "./vector-index.ts";
import { WordIndex } from "./word-index.ts";

const maxCandidates = 40;
// The usual constant of reciprocal rank fusion.
const rankOffset = 60;
const columns = "id, title, url, text, at";
// Only an item's first passage has a `size`, and only those are in this index.
const firstPassages = "FROM passages INDEXED BY first_passages WHERE collection = ? AND size NOT NULL";

type Row = Passage & {
  n: number;
  anchor: string | null;
  model: string | null;
  vector: ArrayBuffer | null;
  size: number;
  hash: string | null;
  source: string | null;
};

/** Passages, found by their words and, where they have embeddings, by their meaning. */
export class SearchIndex {
  readonly #db: Database;
  readonly #words: WordIndex;
  readonly #vectors: VectorIndex;

  readonly #beforeWrite: () => void;

  constructor(db: Database, beforeWrite: () => void = () => {}) {
    this.#beforeWrite = beforeWrite;
    this.#db = db;
    this.#words = new WordIndex(db);
    this.#vectors = new VectorIndex(db);
  }

  /** It is stored, since counting would read every row. */
  count(collection: Collection): number {
    return this.#db.read<{ count: number }>("SELECT count FROM collections WHERE name = ?", collection)[0]?.count ?? 0;
  }

  /** Replaces the item with that id. When full, `viewed` drops its oldest pages, and any other collection returns false. */
  put(collection: Collection, { id, title, url, hash, source, at = Date.now(), passages }: Item): boolean {
    const isFull = () => this.count(collection) - this.#sizeOf(collection, id) + passages.length > capacity[collection];
    if (collection !== "viewed" && isFull()) return false;
    this.#beforeWrite();
    this.#db.transact(() => {
      this.remove(collection, id);
      while (isFull() && this.count(collection) > 0)
        this.remove(collection, this.#db.read<Row>(`SELECT id ${firstPassages} ORDER BY n LIMIT 1`, collection)[0]?.id);
      const first = (this.#db.read<{ n: number | null }>("SELECT max(n) AS n FROM passages")[0]?.n ?? 0) + 1;
      for (const [index, { text, anchor, embedding }] of passages.entries()) {
        const place = [first + index, collection, id, title, url, text, at];
        const rest = [embedding?.model, embedding?.vector.slice().buffer, anchor];
        const ofItem = index === 0 ? [passages.length, hash, source] : [null, null, null];
        const values = [...place, ...rest, ...ofItem].map((value) => value ?? null);
        this.#db.write(`INSERT INTO passages VALUES (${values.map(() => "?")})`, ...values);
        this.#db.write(
          "INSERT INTO passage_words (rowid, words) VALUES (last_insert_rowid(), ?)",
          termsOf(`${title} ${text}`),
        );
      }
      this.#vectors.update(
        collection,
        passages.flatMap(({ embedding }, index) => (embedding ? { n: first + index, ...embedding } : [])),
      );
      this.#addToCount(collection, passages.length);
    });
    return true;
  }

  /** One item, or with no id all. False if there was none. */
  remove(collection: Collection, id?: string): boolean {
    const rows = `FROM passages WHERE collection = ?${id === undefined ? "" : " AND id = ?"}`;
    const values = id === undefined ? [collection] : [collection, id];
    const removed = this.#db.read<Row>(`SELECT n, model ${rows}`, ...values);
    if (removed.length === 0) return false;
    this.#db.transact(() => {
      this.#db.write(`DELETE FROM passage_words WHERE rowid IN (SELECT n ${rows})`, ...values);
      this.#db.write(`DELETE ${rows}`, ...values);
      this.#vectors.update(
        collection,
        removed.flatMap(({ n, model }) => (model ? { n, model } : [])),
      );
      this.#addToCount(collection, -removed.length);
    });
    this.#words.forgetCounts();
    return true;
  }

  /** Each item's first passage, the newest item first. */
  list(collection: Collection, limit: number): Passage[] {
    return this.#db.read(`SELECT ${columns} ${firstPassages} ORDER BY n DESC LIMIT ?`, collection, limit);
  }

  listKnowledge(limit: number, offset = 0, before: number = Number.MAX_SAFE_INTEGER): KnowledgeList {
    const query = `SELECT n, id, title, url, size, hash, source ${firstPassages} AND n < ? ORDER BY n DESC LIMIT ? OFFSET ?`;
    const rows = this.#db.read<Row>(query, "knowledge", before, limit + 1, offset);
    const documents = rows.slice(0, limit).map(({ id, title, url, size, hash, source }) => ({
      ...{ id, title, url, passages: size },
      ...{ hash: hash ?? undefined, source: source ?? undefined },
    }));
    const hasMore = rows.length > limit;
    const nextCursor = hasMore ? String(rows[limit - 1]?.n) : undefined;
    return { documents, hasMore, nextCursor, passages: this.count("knowledge"), capacity: capacity.knowledge };
  }

  has(collection: Collection, id: string): boolean {
    return this.#sizeOf(collection, id) > 0;
  }

  /** The whole item whose id comes next. */
  itemAfter(collection: Collection, after: string): Item | undefined {
    const next = "SELECT id FROM passages WHERE collection = ?1 AND id > ?2 ORDER BY id LIMIT 1";
    const rows = this.#db.read<Row>(
      `SELECT * FROM passages WHERE collection = ?1 AND id = (${next}) ORDER BY n`,
      collection,
      after,
    );
    const passages = rows.map(({ text, anchor, model, vector }) => ({
      text,
      anchor: anchor ?? undefined,
      embedding: model && vector ? { model, vector: new Int8Array(vector) } : undefined,
    }));
    if (!rows[0]) return undefined;
    const { id, title, url, at, hash, source } = rows[0];
    return { id, title, at, url: url ?? undefined, hash: hash ?? undefined, source: source ?? undefined, passages };
  }

  all(collection: Collection): Passage[] {
    return this.#db.read(`SELECT ${columns} FROM passages WHERE collection = ? ORDER BY n`, collection);
  }

  /** A result's `url` leads to its section. */
  search(collection: Collection, query: string, limit: number, embedding?: Embedding): Passage[] {
    const byWords = this.#words.find(collection, query, embedding ? maxCandidates : limit + 5, this.count(collection));
    const scores = new Map<number, number>();
    for (const ranked of [byWords, embedding ? this.#vectors.find(collection, embedding, maxCandidates) : []]) {
      for (const [rank, n] of ranked.entries()) scores.set(n, (scores.get(n) ?? 0) + 1 / (rankOffset + rank));
    }
    return [...scores]
      .sort((a, b) => b[1] - a[1])
      .slice(0, limit)
      .flatMap(([n]) => this.#db.read<Row>(`SELECT ${columns}, anchor FROM passages WHERE n = ?`, n))
      .map(({ id, title, url, text, at, anchor }) => ({
        id,
        title,
        url: url && anchor && !url.includes("#") ? `${url}#${anchor}` : url,
        text,
        at,
      }));
  }

  #sizeOf(collection: Collection, id: string): number {
    const query = "SELECT size FROM passages WHERE collection = ? AND id = ? ORDER BY n LIMIT 1";
    return this.#db.read<Row>(query, collection, id)[0]?.size ?? 0;
  }

  #addToCount(collection: Collection, added: number): void {
    this.#db.write("REPLACE INTO collections VALUES (?, ?)", collection, this.count(collection) + added);
  }
}
