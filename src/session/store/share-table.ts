import type { Share } from "../../protocol/events.ts";
import type { Database } from "../../storage/database.ts";

/** The shares that have not been revoked. Every request of their holders asks, so they are kept in memory too. */
export class ShareTable {
  readonly #db: Database;

  #all?: Share[];

  constructor(db: Database) {
    this.#db = db;
  }

  /** Without those that have expired, the oldest first. */
  all(): Share[] {
    this.#all ??= this.#db.read<{ body: string }>("SELECT body FROM shares").map(({ body }) => JSON.parse(body));
    const valid = this.#all.filter(({ expiresAt }) => expiresAt === undefined || expiresAt > Date.now());
    return valid.sort((a, b) => a.createdAt - b.createdAt);
  }

  add(share: Share): void {
    this.#db.write("DELETE FROM shares WHERE body ->> 'expiresAt' <= ?", Date.now());
    this.#db.write("INSERT INTO shares VALUES (?, ?)", share.id, JSON.stringify(share));
    this.#all = undefined;
  }

  remove(id: string): void {
    this.#db.write("DELETE FROM shares WHERE id = ?", id);
    this.#all = undefined;
  }
}
