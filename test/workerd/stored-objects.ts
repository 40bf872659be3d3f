import { evictDurableObject, runInDurableObject } from "cloudflare:test";

const tablesQuery =
  "SELECT name, sql FROM sqlite_master WHERE sql NOT NULL AND name NOT GLOB '*cf_*' AND name NOT GLOB 'passage_words_*'";
const encode = (_, value) => (value instanceof ArrayBuffer ? { base64: new Uint8Array(value).toBase64() } : value);
const decode = (value) => (value?.base64 === undefined ? value : Uint8Array.fromBase64(value.base64).buffer);

/** A full-text table that keeps no text still has each row's terms. */
function termsIn(sql, table) {
  sql.exec(`CREATE VIRTUAL TABLE dumped_terms USING fts5vocab(${table}, instance)`);
  const rows = sql
    .exec("SELECT doc AS rowid, group_concat(term, ' ') AS words FROM dumped_terms GROUP BY doc")
    .toArray();
  sql.exec("DROP TABLE dumped_terms");
  return rows;
}

/** An object's tables and rows, as JSON. */
export const dumpObject = (stub) =>
  runInDurableObject(stub, (_, { storage: { sql } }) =>
    sql
      .exec(tablesQuery)
      .toArray()
      .map(({ name, sql: create }) => {
        const query = `SELECT ${create.includes("VIRTUAL") ? "rowid, " : ""}* FROM ${name}`;
        const readRows = () => (create.includes("content = ''") ? termsIn(sql, name) : sql.exec(query).toArray());
        const rows = /INDEX|fts5vocab/.test(create) ? [] : readRows();
        return { name, create, rows: JSON.parse(JSON.stringify(rows, encode)) };
      }),
  );

export async function restoreObject(stub, tables) {
  await runInDurableObject(stub, async (_, { storage }) => {
    await storage.deleteAll();
    for (const { name, create, rows } of tables) {
      storage.sql.exec(create);
      for (const row of rows) {
        const values = Object.values(row).map(decode);
        storage.sql.exec(
          `INSERT INTO ${name} (${Object.keys(row)}) VALUES (${Object.keys(row).map((key) => (key === "rowid" ? "CAST(? AS INTEGER)" : "?"))})`,
          ...values,
        );
      }
    }
  });
  await evictDurableObject(stub);
}
