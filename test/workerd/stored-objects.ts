import { evictDurableObject, runInDurableObject } from "cloudflare:test";

const tablesQuery =
  "SELECT name, sql FROM sqlite_master WHERE sql NOT NULL AND name NOT GLOB '*cf_*' AND name NOT GLOB 'passage_words_*'";
const encode = (_, value) => (value instanceof ArrayBuffer ? { base64: new Uint8Array(value).toBase64() } : value);
const decode = (value) => (value?.base64 === undefined ? value : Uint8Array.fromBase64(value.base64).buffer);

/** An object's tables and rows, as JSON. */
export const dumpObject = (stub) =>
  runInDurableObject(stub, (_, { storage: { sql } }) =>
    sql
      .exec(tablesQuery)
      .toArray()
      .map(({ name, sql: create }) => {
        const query = `SELECT ${create.includes("VIRTUAL") ? "rowid, " : ""}* FROM ${name}`;
        const rows = create.includes("INDEX") ? [] : sql.exec(query).toArray();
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
        storage.sql.exec(`INSERT INTO ${name} (${Object.keys(row)}) VALUES (${values.map(() => "?")})`, ...values);
      }
    }
  });
  await evictDurableObject(stub);
}
