import type { Database } from "../../storage/database.ts";
import { gramsOf, queryWordsOf, sharesWord } from "./terms.ts";

// BM25's time follows the passages that match. So in a large collection only the rarest terms choose the passages, and
// the others help to rank them.
const smallCollection = 2000;
const maxMatches = 6000;
const maxRankingPostings = 40_000;
const maxLookUps = 24;

// Only words reach FTS5, each in quotes, so nothing in a query can be its syntax.
const anyOf = (terms: string[]) => `(${terms.map((term) => `"${term}"`).join(" OR ")})`;

/** Finds passages by their words. */
export class WordIndex {
  readonly #db: Database;
  /** Counting a frequent term is slow, and its count changes little. */
  readonly #frequentTerms = new Map<string, number>();

  constructor(db: Database) {
    this.#db = db;
  }

  /** The numbers of the best passages, the best first. `size` is how many the collection has. */
  find(collection: string, query: string, limit: number, size: number): number[] {
    const words = queryWordsOf(query);
    if (words.length === 0) return [];
    const { match, from } =
      size <= smallCollection
        ? { match: anyOf([...words, ...new Set(words.flatMap(gramsOf))].slice(0, 300)), from: 0 }
        : this.#plan(words, size);
    const sql = `SELECT n, title, text FROM passage_words CROSS JOIN passages ON n = passage_words.rowid
      WHERE passage_words MATCH ? AND passage_words.rowid >= CAST(? AS INTEGER) AND collection = ? ORDER BY rank LIMIT ?`;
    const hasStem = (n: number) =>
      this.#db.read(
        "SELECT 1 FROM passage_words WHERE passage_words MATCH ? AND rowid = CAST(? AS INTEGER)",
        anyOf(words),
        n,
      ).length > 0;
    return this.#db
      .read<{ n: number; title: string; text: string }>(sql, match, from, collection, limit)
      .filter(({ n, title, text }) => sharesWord(`${title} ${text}`, words) || hasStem(n))
      .map(({ n }) => n);
  }

  #plan(words: string[], size: number): { match: string; from: number } {
    const gramsPerWord = Math.max(1, Math.floor(maxLookUps / words.length));
    const counted = words.flatMap((word) => {
      const grams = spread(gramsOf(word), gramsPerWord).map((term) => ({ term, count: this.#count(term) }));
      // FTS5 knows a word by its stem, which is not known here. Then the word is about as rare as its rarest part.
      const known = grams.filter(({ count }) => count > 0);
      const count = this.#count(word) || Math.min(...known.map((gram) => gram.count), known.length > 0 ? size : 0);
      return [{ term: word, count }, ...known];
    });
    counted.sort((a, b) => a.count - b.count);
    const rarestWithin = (most: number) => {
      let sum = 0;
      return counted.filter(({ count }) => {
        const isFirstFound = sum === 0;
        sum += count;
        return isFirstFound || sum <= most;
      });
    };
    const choosing = rarestWithin(maxMatches);
    const match = [choosing, rarestWithin(maxRankingPostings)]
      .map((some) => anyOf(some.map(({ term }) => term)))
      .join(" AND ");
    // If even the rarest term is frequent, only the newest of its passages are ranked.
    const share = Math.min(1, (2 * maxMatches) / (choosing.at(-1)?.count || 1));
    const last = this.#db.read<{ n: number }>("SELECT max(n) AS n FROM passages")[0]?.n ?? 0;
    const hasRecent = () =>
      this.#db.read(
        "SELECT 1 FROM passage_words WHERE passage_words MATCH ? AND rowid >= CAST(? AS INTEGER) LIMIT 1",
        match,
        last * (1 - share),
      ).length > 0;
    return { match, from: share < 1 && hasRecent() ? last * (1 - share) : 0 };
  }

  #count(term: string): number {
    const count =
      this.#frequentTerms.get(term) ??
      this.#db.read<{ doc: number }>("SELECT doc FROM passage_terms WHERE term = ?", term)[0]?.doc ??
      0;
    if (count > maxMatches) this.#frequentTerms.set(term, count);
    return count;
  }

  /** Call it when passages have gone. */
  forgetCounts(): void {
    this.#frequentTerms.clear();
  }
}

/** At most so many of the items, evenly apart. */
function spread<T>(items: T[], most: number): T[] {
  return items.length <= most
    ? items
    : Array.from({ length: most }, (_, n) => items[Math.floor(((n + 0.5) * items.length) / most)] as T);
}
