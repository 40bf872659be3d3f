import type { Database } from "../../storage/database.ts";

export type OutboxRow = {
  receiver: string;
  position: number;
  addedAt: number;
  dueAt: number;
  failures: number;
  body: string;
};

/** What has yet to be delivered, in a queue for each receiver. Add a row in the transaction that it follows from. */
export class OutboxTable {
  readonly #db: Database;
  /** Each receiver's first row, cached because every commit reads it. */
  readonly #firstRows = new Map<string, OutboxRow | undefined>();

  constructor(db: Database) {
    this.#db = db;
  }

  first(receiver: string): OutboxRow | undefined {
    if (!this.#firstRows.has(receiver)) {
      const query = "SELECT * FROM outbox WHERE receiver = ? ORDER BY position LIMIT 1";
      this.#firstRows.set(receiver, this.#db.read<OutboxRow>(query, receiver)[0]);
    }
    return this.#firstRows.get(receiver);
  }

  get isEmpty(): boolean {
    return this.#db.read("SELECT 1 FROM outbox LIMIT 1").length === 0;
  }

  all(): OutboxRow[] {
    return this.#db.read<OutboxRow>("SELECT * FROM outbox ORDER BY receiver, position");
  }

  add(receiver: string, body: string): void {
    const position = "coalesce((SELECT max(position) FROM outbox WHERE receiver = ?1), 0) + 1";
    this.#write(`INSERT INTO outbox VALUES (?1, ${position}, ?2, 0, 0, ?3)`, receiver, Date.now(), body);
  }

  postpone(row: OutboxRow, dueAt: number): void {
    const query = "UPDATE outbox SET dueAt = ?, failures = failures + 1 WHERE receiver = ? AND position = ?";
    if (this.#isFirst(row)) this.#write(query, dueAt, row.receiver, row.position);
  }

  remove(row: OutboxRow): void {
    if (this.#isFirst(row))
      this.#write("DELETE FROM outbox WHERE receiver = ? AND position = ?", row.receiver, row.position);
  }

  removeAll(receiver: string, body: string): void {
    this.#write("DELETE FROM outbox WHERE receiver = ? AND body = ?", receiver, body);
  }

  clear(): void {
    this.#write("DELETE FROM outbox");
  }

  /** A row can go while it is being delivered, and another take its position. */
  #isFirst({ receiver, body }: OutboxRow): boolean {
    return this.first(receiver)?.body === body;
  }

  #write(query: string, ...values: unknown[]): void {
    this.#db.write(query, ...values);
    this.#firstRows.clear();
  }
}
