import type { InternalEvent } from "../../agent/record/internal-event.ts";
import type { ChatEvent } from "../../protocol/events.ts";
import type { Database } from "../../storage/database.ts";
import type { Blobs } from "./blobs.ts";
import { type FileUses, fileIdsIn } from "./files.ts";
import { type Packed, pack, unpack } from "./pack.ts";

/** The `messageKey` of an event that belongs to no message. */
export const noMessage = 0;

/** What one cursor stands for. A null `event` only uses the cursor up. */
export interface JournalEvent {
  cursor: number;
  messageKey: number;
  event: ChatEvent | null;
}

/** One commit's events for one message. */
export interface JournalRow {
  cursor: number;
  messageKey: number;
  events: Packed[];
  internalEvents?: InternalEvent[];
  /** In characters of JSON. */
  size: number;
}

type RawRow = { cursor: number; messageKey: number; body: string | null };

/** A row as it is copied to another chat. */
export type WholeRow = {
  cursor: number;
  last: number;
  messageKey: number;
  at: number;
  state: string | null;
  body: string;
};

// At three bytes a character, this stays below the 2 MB that a row may hold.
const longestBody = 600_000;

/**
 * Every event of the chat, and beside the newest the chat's state. Messages are read from it. In storage, a message's
 * key is called `owner`, and internal events are called `notes`.
 */
export class Journal {
  readonly #db: Database;
  readonly #blobs: Blobs;
  readonly #fileUses: FileUses;

  constructor(db: Database, blobs: Blobs, fileUses: FileUses) {
    this.#fileUses = fileUses;
    this.#db = db;
    this.#blobs = blobs;
  }

  latest<STATE>(): { cursor: number; state: STATE } | undefined {
    const query = "SELECT last, state FROM journal ORDER BY cursor DESC LIMIT 1";
    const [row] = this.#db.read<{ last: number; state: string }>(query);
    return row && { cursor: row.last, state: JSON.parse(row.state) };
  }

  lastWriteAt(): number {
    return this.#db.read<{ at: number }>("SELECT at FROM journal ORDER BY cursor DESC LIMIT 1")[0]?.at ?? Date.now();
  }

  append(
    cursor: number,
    messageKey: number,
    events: (ChatEvent | null)[],
    internalEvents?: InternalEvent[],
    state?: object,
  ): void {
    const body = JSON.stringify({ events: pack(events), notes: internalEvents });
    const last = cursor + events.length - 1;
    this.put({ cursor, last, messageKey, at: Date.now(), state: state ? JSON.stringify(state) : null, body });
  }

  put({ cursor, last, messageKey, at, state, body }: WholeRow): void {
    for (const id of fileIdsIn(body)) this.#fileUses.add(messageKey, id);
    const fits = body.length <= longestBody;
    if (!fits) this.#blobs.put(`row_${cursor}`, new TextEncoder().encode(body), "application/json");
    this.#db.write(
      "INSERT INTO journal VALUES (?, ?, ?, ?, ?, ?)",
      cursor,
      last,
      messageKey,
      at,
      state,
      fits ? body : null,
    );
  }

  *everyRow(): Generator<WholeRow> {
    const next = (after: number) =>
      this.#db.read<WholeRow>(
        "SELECT cursor, last, owner AS messageKey, at, state, body FROM journal WHERE cursor > ? ORDER BY cursor LIMIT 1",
        after,
      )[0];
    for (let row = next(0); row; row = next(row.cursor)) yield { ...row, body: this.#bodyOf(row) };
  }

  /** A message's rows. Its key is the cursor of the first. */
  rowsOf(key: number, last: number): JournalRow[] {
    const query = "SELECT cursor, owner AS messageKey, body FROM journal WHERE cursor BETWEEN ?1 AND ?2 AND owner = ?1";
    return this.#db.read<RawRow>(query, key, last).map((row) => this.#decode(row));
  }

  /** The row that holds this cursor. */
  rowAt(cursor: number): JournalRow | undefined {
    const query =
      "SELECT cursor, owner AS messageKey, body FROM journal WHERE cursor <= ? ORDER BY cursor DESC LIMIT 1";
    return this.#db.read<RawRow>(query, cursor).map((row) => this.#decode(row))[0];
  }

  /** Everything after a cursor, or undefined if that is more than `maxSize` characters. */
  after(cursor: number, maxSize: number): JournalEvent[] | undefined {
    const range = "FROM journal WHERE cursor >= coalesce((SELECT max(cursor) FROM journal WHERE cursor <= ?1), 0)";
    const sizes = `SELECT sum(coalesce(octet_length(body), ${maxSize})) AS size ${range} AND last > ?1`;
    if ((this.#db.read<{ size: number | null }>(sizes, cursor)[0]?.size ?? 0) >= maxSize) return undefined;
    const rows = this.#db.read<RawRow>(`SELECT cursor, owner AS messageKey, body ${range} AND last > ?1`, cursor);
    return rows.flatMap((row) => toJournalEvents(this.#decode(row))).filter((logged) => logged.cursor > cursor);
  }

  messageKeyAt(cursor: number): number {
    const query = "SELECT owner AS messageKey FROM journal WHERE cursor <= ? ORDER BY cursor DESC LIMIT 1";
    return this.#db.read<{ messageKey: number }>(query, cursor)[0]?.messageKey ?? noMessage;
  }

  erase(key: number, last: number): void {
    const rows = "FROM journal WHERE cursor BETWEEN ?1 AND ?2 AND owner = ?1";
    this.#db.write(`DELETE FROM blobs WHERE id IN (SELECT 'row_' || cursor ${rows} AND body IS NULL)`, key, last);
    this.#db.write(`DELETE ${rows}`, key, last);
    this.#fileUses.release(key);
  }

  #bodyOf({ cursor, body }: RawRow): string {
    return body ?? new TextDecoder().decode(this.#blobs.find(`row_${cursor}`)?.read());
  }

  #decode(row: RawRow): JournalRow {
    const body = this.#bodyOf(row);
    const { events, notes } = JSON.parse(body);
    return { cursor: row.cursor, messageKey: row.messageKey, size: body.length, events, internalEvents: notes };
  }
}

export function toJournalEvents({ cursor, messageKey, events }: JournalRow): JournalEvent[] {
  return unpack(events).map((event, index) => ({ cursor: cursor + index, messageKey, event }));
}
