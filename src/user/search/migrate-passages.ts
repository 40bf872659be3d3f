import { termsOf } from "./terms.ts";
import { VectorIndex } from "./vector-index.ts";

type OldRow = { n: number; collection: string; words: string; model: string | null; vector: ArrayBuffer | null };

/** From user format 1 to 2. Passages keep their text, and are indexed anew. */
export function migratePassages(sql: SqlStorage): void {
  sql.exec(`
    ALTER TABLE passages ADD COLUMN anchor TEXT;
    ALTER TABLE passages ADD COLUMN size INTEGER;
    ALTER TABLE passages ADD COLUMN hash TEXT;
    ALTER TABLE passages ADD COLUMN source TEXT;
    UPDATE passages SET size = items.size
      FROM (SELECT min(n) AS first, count(*) AS size FROM passages GROUP BY collection, id) AS items WHERE n = items.first;
    CREATE INDEX first_passages ON passages (collection, n) WHERE size NOT NULL;
    CREATE TABLE collections (name TEXT PRIMARY KEY, count INTEGER NOT NULL) WITHOUT ROWID;
    INSERT INTO collections SELECT collection, count(*) FROM passages GROUP BY collection;
    CREATE TABLE vector_blocks (
      collection TEXT NOT NULL, model TEXT NOT NULL, number INTEGER NOT NULL, width INTEGER NOT NULL, signs BLOB NOT NULL,
      PRIMARY KEY (collection, model, number)
    ) WITHOUT ROWID;
    DROP TABLE passage_words;
    CREATE VIRTUAL TABLE passage_words USING fts5(
      words, content = '', contentless_delete = 1, tokenize = "porter unicode61 remove_diacritics 0 categories 'L* N* M*'"
    );
    CREATE VIRTUAL TABLE passage_terms USING fts5vocab(passage_words, row);
  `);
  const vectors = new VectorIndex({
    read: (query, ...values) => sql.exec(query, ...values).toArray() as never,
    write: (query, ...values) => void sql.exec(query, ...values),
  });
  const query =
    "SELECT n, collection, title || ' ' || text AS words, model, vector FROM passages WHERE n > ? ORDER BY n LIMIT 500";
  for (
    let rows = sql.exec<OldRow>(query, 0).toArray();
    rows.length > 0;
    rows = sql.exec<OldRow>(query, rows.at(-1)?.n).toArray()
  ) {
    for (const { n, words } of rows)
      sql.exec("INSERT INTO passage_words (rowid, words) VALUES (CAST(? AS INTEGER), ?)", n, termsOf(words));
    for (const [collection, some] of Map.groupBy(rows, (row) => row.collection))
      vectors.update(
        collection,
        some.flatMap(({ n, model, vector }) => (model && vector ? { n, model, vector: new Int8Array(vector) } : [])),
      );
  }
}
