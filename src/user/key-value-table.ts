import type { Database } from "../storage/database.ts";

/** Single values of a store, by name. */
export class KeyValueTable<VALUES> {
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  get<NAME extends keyof VALUES & string>(name: NAME): VALUES[NAME] | undefined {
    const [row] = this.#db.read<{ value: string }>("SELECT value FROM settings WHERE name = ?", name);
    return JSON.parse(row?.value ?? "null") ?? undefined;
  }

  set<NAME extends keyof VALUES & string>(name: NAME, value: VALUES[NAME] | null): void {
    if (value === null) this.#db.write("DELETE FROM settings WHERE name = ?", name);
    else this.#db.write("REPLACE INTO settings VALUES (?, ?)", name, JSON.stringify(value));
  }
}
