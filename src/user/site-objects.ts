import type { UserPage } from "../protocol/backup.ts";
import type { Owner } from "../protocol/messages.ts";
import { Database } from "../storage/database.ts";
import { directoryKinds } from "../storage/stored-kinds.ts";
import { objectNameOf } from "../support/object-stub.ts";
import { KeyValueTable } from "./key-value-table.ts";
import { userFormat } from "./migrations.ts";
import { SearchIndex } from "./search/search-index.ts";
import { StoreCopies } from "./store-copies.ts";
import { UsageTable } from "./usage-table.ts";

// The objects of which a site has one. No turn waits for any of them.

/** The site's documents. */
export class Knowledge {
  readonly library: SearchIndex;
  readonly copies: StoreCopies;

  constructor(ctx: DurableObjectState) {
    const db = new Database(ctx.storage, userFormat);
    this.library = new SearchIndex(db);
    this.copies = new StoreCopies(db, this.library);
  }
}

/** What all guests together have spent. */
export class GuestsBudget {
  readonly usage: UsageTable;

  constructor(ctx: DurableObjectState) {
    this.usage = new UsageTable(new Database(ctx.storage, userFormat));
  }
}

/** Remembers which `JURISDICTION` the site has. It is the one object outside it, and holds nothing else. */
export class JurisdictionMarker {
  readonly #values: KeyValueTable<{ jurisdiction: string }>;

  constructor(ctx: DurableObjectState) {
    this.#values = new KeyValueTable(new Database(ctx.storage, userFormat));
  }

  /** The site's jurisdiction, which is `claimed` if none is stored yet. */
  jurisdiction(claimed?: string): string | undefined {
    if (claimed !== undefined && this.#values.get("jurisdiction") === undefined)
      this.#values.set("jurisdiction", claimed);
    return this.#values.get("jurisdiction");
  }
}

const maxGuesses = 10;
const guessWindowMs = 15 * 60_000;
// They share one row, which this keeps small. The oldest make room.
const maxAddresses = 1000;

/** The different wrong tokens that one address has sent since its first. */
interface Guesses {
  address: string;
  until: number;
  hashes: string[];
}

/** Slows down the guessing of `ADMIN_TOKEN`. */
export class TokenGuesses {
  readonly #values: KeyValueTable<{ guesses: Guesses[] }>;

  constructor(ctx: DurableObjectState) {
    this.#values = new KeyValueTable(new Database(ctx.storage, userFormat));
  }

  /** Returns the seconds for which the address must wait. A client that repeats one stale token has guessed only once. */
  count(address: string, wrongGuess?: string): number {
    const all = (this.#values.get("guesses") ?? []).filter(({ until }) => until > Date.now());
    const own = all.find((guesses) => guesses.address === address) ?? {
      address,
      until: Date.now() + guessWindowMs,
      hashes: [],
    };
    if (own.hashes.length >= maxGuesses) return Math.ceil((own.until - Date.now()) / 1000);
    if (wrongGuess === undefined || own.hashes.includes(wrongGuess)) return 0;
    own.hashes.push(wrongGuess);
    this.#values.set("guesses", [...all.filter((other) => other !== own), own].slice(-maxAddresses));
    return 0;
  }
}

/** Every user who has stored anything, as objects cannot be listed. Of an erased one it keeps the time, under a hash. */
export class Directory {
  readonly #db: Database;

  constructor(ctx: DurableObjectState) {
    this.#db = new Database(ctx.storage, { kinds: directoryKinds });
  }

  /** Adds users, or moves them to the end, where a backup that is under way finds them again. */
  async add(owners: Owner[]): Promise<void> {
    for (const owner of owners) this.#put(await objectNameOf(owner), JSON.stringify(owner), null);
  }

  async markErased(owner: Owner, at: number): Promise<void> {
    this.#put(await objectNameOf(owner), null, at);
  }

  /** For a guest who has expired. */
  async forget(owner: Owner): Promise<void> {
    const name = await objectNameOf(owner);
    this.#db.write("DELETE FROM users WHERE name = ? AND erasedAt IS NULL", name);
    this.#db.write("UPDATE users SET owner = NULL WHERE name = ?", name);
  }

  async erasedAt(owner: Owner): Promise<number | undefined> {
    const name = await objectNameOf(owner);
    return (
      this.#db.read<{ erasedAt: number | null }>("SELECT erasedAt FROM users WHERE name = ?", name)[0]?.erasedAt ??
      undefined
    );
  }

  page(cursor: number, limit: number): UserPage {
    const query = "SELECT serial, owner FROM users WHERE serial > ? AND owner NOT NULL ORDER BY serial LIMIT ?";
    const rows = this.#db.read<{ serial: number; owner: string }>(query, cursor, limit);
    return { users: rows.map(({ owner }) => JSON.parse(owner)), cursor: rows.at(-1)?.serial ?? cursor };
  }

  #put(name: string, owner: string | null, erasedAt: number | null): void {
    // From the clock, so that the number of a row that has gone is not given out again.
    const serial = "max(?4, coalesce((SELECT max(serial) + 1 FROM users), 0))";
    const erased = "coalesce(?3, (SELECT erasedAt FROM users WHERE name = ?1))";
    this.#db.write(
      `REPLACE INTO users VALUES (CAST(${serial} AS INTEGER), ?1, ?2, ${erased})`,
      name,
      owner,
      erasedAt,
      Date.now() * 100,
    );
  }
}
