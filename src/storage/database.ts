import { PerdureError } from "../protocol/errors.ts";
import type { StoredKind, StoredKinds } from "./stored-kinds.ts";

export type Row = Record<string, SqlStorageValue>;

/** Takes stored data from one format to the next. A released migration never changes. */
export type Migration = (sql: SqlStorage) => unknown;

/** What one sort of object stores. Its first migration leads from version 1 to 2. */
export interface StoredFormat {
  kinds: StoredKinds;
  migrations?: Migration[];
}

export function versionOf({ migrations = [] }: StoredFormat): number {
  return migrations.length + 1;
}

/** An object's SQLite database. A table appears with its first row, so reading stores nothing, and an unused one costs nothing. */
export class Database {
  readonly kinds: StoredKinds;
  readonly #storage: DurableObjectStorage;
  readonly #version: number;
  #exists = false;

  /** Brings older data up to date, and refuses newer data without touching it. */
  constructor(storage: DurableObjectStorage, format: StoredFormat) {
    this.kinds = format.kinds;
    this.#storage = storage;
    this.#version = versionOf(format);
    const { sql } = storage;
    if (sql.exec("SELECT 1 FROM sqlite_master WHERE name = 'format' LIMIT 1").toArray().length === 0) return;
    this.#exists = true;
    const { version } = sql.exec<{ version: number }>("SELECT version FROM format").one();
    if (version > this.#version) {
      const formats = `format ${version}; this release reads up to ${this.#version}`;
      throw new PerdureError("FORMAT_TOO_NEW", `A newer Perdure stored this data (${formats}). Deploy that one again.`);
    }
    if (version === this.#version) return;
    storage.transactionSync(() => {
      for (const migrate of format.migrations?.slice(version - 1) ?? []) migrate(sql);
      sql.exec("REPLACE INTO format VALUES (1, ?)", this.#version);
    });
  }

  get exists(): boolean {
    return this.#exists;
  }

  read<ROW extends Row>(query: string, ...values: unknown[]): ROW[] {
    try {
      return this.#exists ? this.#storage.sql.exec<ROW>(query, ...values).toArray() : [];
    } catch (error) {
      this.#kindMissingIn(error);
      return [];
    }
  }

  write(query: string, ...values: unknown[]): void {
    if (/^\s*CREATE/i.test(query)) throw new Error("A table is made by its stored kind, which has its rules.");
    const addsRow = /^\s*(INSERT|REPLACE)/i.test(query);
    if (addsRow) this.#begin();
    try {
      if (this.#exists) this.#storage.sql.exec(query, ...values);
    } catch (error) {
      const { create } = this.#kindMissingIn(error);
      if (!addsRow) return;
      this.#storage.sql.exec(create);
      this.write(query, ...values);
    }
  }

  transact<T>(work: () => T): T {
    this.#begin();
    return this.#storage.transactionSync(work);
  }

  /** Drops every table, also those of a plugin that has been taken out, but for what is to be delivered first. */
  erase(): void {
    // A full-text table comes before those that it makes, and takes them with it.
    const query =
      "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB '*cf_*' AND name != 'format' ORDER BY sql LIKE 'CREATE VIRTUAL%' DESC";
    for (const { name } of this.read<{ name: string }>(query))
      if (this.kinds[name]?.erasure !== "delivered first") this.#storage.sql.exec(`DROP TABLE IF EXISTS "${name}"`);
  }

  /** The rows of a kind that a copy has, from after the key `after`, each with its own key. */
  page(name: string, after: SqlStorageValue | undefined, limit: number): [key: SqlStorageValue, row: Row][] {
    const { key, copiedRows = "1", binaryColumn = "" } = this.kinds[name] as StoredKind;
    const query = `SELECT ${key} AS "page key", * FROM ${name} WHERE ${key} > ? AND (${copiedRows}) ORDER BY ${key} LIMIT ?`;
    return this.read(query, after ?? Number.MIN_SAFE_INTEGER, limit).map(({ "page key": position = null, ...row }) => {
      if (row[binaryColumn]) row[binaryColumn] = new Uint8Array(row[binaryColumn] as ArrayBuffer).toBase64();
      return [position, row];
    });
  }

  /** All such rows, read a few at a time, so that a table of any size fits in memory. */
  *rowsOf(name: string): Generator<Row> {
    const limit = this.kinds[name]?.binaryColumn ? 1 : 100;
    for (let page = this.page(name, undefined, limit); page.length > 0; page = this.page(name, page.at(-1)?.[0], limit))
      for (const [, row] of page) yield row;
  }

  /** Adds a row of a copy, unless the table has one with its key. Returns whether it has. */
  addCopied(name: string, row: Row): boolean {
    const columns = Object.keys(row);
    if (!Object.hasOwn(this.kinds, name) || !columns.every((column) => /^\w+$/.test(column)))
      throw new Error(`The copy has rows of "${name}", which this Worker does not store. It may lack a plugin.`);
    const { key, binaryColumn } = this.kinds[name] as StoredKind;
    if (key in row && this.read(`SELECT 1 FROM ${name} WHERE ${key} = ?`, row[key]).length > 0) return false;
    const values = Object.entries(row).map(([column, value]) =>
      column === binaryColumn && value !== null ? Uint8Array.fromBase64(String(value)).buffer : value,
    );
    this.write(
      `INSERT INTO ${name} (${columns.map((column) => `"${column}"`)}) VALUES (${columns.map(() => "?")})`,
      ...values,
    );
    return true;
  }

  #begin(): void {
    if (this.#exists) return;
    const { sql } = this.#storage;
    sql.exec("CREATE TABLE IF NOT EXISTS format (id INTEGER PRIMARY KEY, version INTEGER NOT NULL)");
    sql.exec("REPLACE INTO format VALUES (1, ?)", this.#version);
    this.#exists = true;
  }

  /** The kind whose table a query has missed. Any other error is thrown again, also that of a table which nobody has declared. */
  #kindMissingIn(error: unknown): StoredKind {
    const [, table] = /no such table: (?:main\.)?(\w+)/.exec(String(error)) ?? [];
    const makesTable = new RegExp(`TABLE ${table}\\b`, "i");
    const kind = table && Object.values(this.kinds).find(({ create }) => makesTable.test(create));
    if (!kind) throw error;
    return kind;
  }
}
