import { PerdureError } from "../protocol/errors.ts";

/** Takes stored data from one format to the next. A released migration never changes. */
export type Migration = (sql: SqlStorage) => unknown;

/** An object's SQLite database. Its tables appear with the first write, so that reading stores nothing. */
export class Database {
  readonly #storage: DurableObjectStorage;
  readonly #migrations: Migration[];
  #version = 0;

  /** Brings older data up to date, and refuses newer data without touching it. */
  constructor(storage: DurableObjectStorage, migrations: Migration[]) {
    this.#storage = storage;
    this.#migrations = migrations;
    const { sql } = storage;
    if (sql.exec("SELECT 1 FROM sqlite_master WHERE name = 'format'").toArray().length === 0) return;
    this.#version = sql.exec<{ version: number }>("SELECT version FROM format").one().version;
    if (this.#version > migrations.length) {
      const formats = `format ${this.#version}; this release reads up to ${migrations.length}`;
      throw new PerdureError("FORMAT_TOO_NEW", `A newer Perdure stored this data (${formats}). Deploy that one again.`);
    }
    this.#migrate();
  }

  get exists(): boolean {
    return this.#version > 0;
  }

  read<ROW extends Record<string, SqlStorageValue>>(query: string, ...values: unknown[]): ROW[] {
    return this.#version === 0 ? [] : this.#storage.sql.exec<ROW>(query, ...values).toArray();
  }

  write(query: string, ...values: unknown[]): void {
    this.#migrate();
    this.#storage.sql.exec(query, ...values);
  }

  transact<T>(work: () => T): T {
    this.#migrate();
    return this.#storage.transactionSync(work);
  }

  #migrate(): void {
    const { sql } = this.#storage;
    const latest = this.#migrations.length;
    if (this.#version === latest) return;
    this.#storage.transactionSync(() => {
      for (const migrate of this.#migrations.slice(this.#version)) migrate(sql);
      sql.exec("CREATE TABLE IF NOT EXISTS format (id INTEGER PRIMARY KEY, version INTEGER NOT NULL)");
      sql.exec("REPLACE INTO format VALUES (1, ?)", latest);
    });
    this.#version = latest;
  }
}
