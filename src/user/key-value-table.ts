import type { Database } from "../support/database.ts";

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
    this.#db.write("REPLACE INTO settings VALUES (?, ?)", name, JSON.stringify(value ?? null));
  }
}
