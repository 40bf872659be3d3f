import { linesOf, streamOf } from "../../support/bytes.ts";
import type { Database } from "../../support/database.ts";
import type { Chat } from "../chat.ts";
import type { ChatRuntime } from "../runtime/chat-runtime.ts";
import type { WholeRow } from "./journal.ts";
import type { OutboxRow } from "./outbox-table.ts";

// A chat's rows as lines of JSON, for a move or a backup. Both ends handle a row at a time, so a chat of any size fits
// in memory.

type Row = Record<string, SqlStorageValue>;

export type CopiedLine = ["journal", WholeRow] | ["outbox", OutboxRow] | [keyof typeof copiedTables, Row];

/** With the column that orders each. */
const copiedTables = {
  blobs: "rowid",
  messages: "key",
  branch_segments: "number",
  receipts: "id",
  schedules: "id",
  shares: "id",
} as const;

export function* linesOfChat(chat: Chat): Generator<CopiedLine> {
  for (const row of chat.journal.everyRow()) yield ["journal", row];
  for (const table of Object.keys(copiedTables) as (keyof typeof copiedTables)[]) {
    for (const row of rowsOf(chat.db, table)) {
      if (table !== "blobs") yield [table, row];
      // The blobs of oversized journal rows are skipped, as those rows were sent with their bodies.
      else if (!String(row.id).startsWith("row_"))
        yield [table, { ...row, bytes: new Uint8Array(row.bytes as ArrayBuffer).toBase64() }];
    }
  }
  for (const row of chat.outbox.all()) yield ["outbox", row];
}

function* rowsOf(db: Database, table: keyof typeof copiedTables): Generator<Row> {
  const order = copiedTables[table];
  const query = `SELECT ${order} AS position, * FROM ${table} WHERE ${order} > ? ORDER BY ${order} LIMIT ?`;
  for (let after: SqlStorageValue | undefined = order === "id" ? "" : -1; after !== undefined; ) {
    const rows: Row[] = db.read(query, after, table === "blobs" ? 1 : 100);
    for (const { position: _position, ...row } of rows) yield row;
    after = rows.at(-1)?.position;
  }
}

/** An empty line marks the end, so that a stream that a crash cut short is never taken for the whole. */
export function linesResponse(lines: Iterable<unknown> | AsyncIterable<unknown>): Response {
  async function* text(): AsyncGenerator<string> {
    for await (const line of lines) yield `${JSON.stringify(line)}\n`;
    yield "\n";
  }
  return new Response(streamOf(text()), { headers: { "content-type": "application/x-ndjson" } });
}

/**
 * Writes a copy into an empty chat, with each line as `adapt` leaves it. The caller removes the receipt `importing` once
 * the chat is whole. Returns the outbox's rows, which must not be delivered before then.
 */
export async function fillChat(
  runtime: ChatRuntime,
  chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
  adapt: (line: CopiedLine) => CopiedLine | undefined = (line) => line,
): Promise<OutboxRow[]> {
  const { chat } = runtime;
  const undelivered: OutboxRow[] = [];
  chat.receipts.put("importing", "", true);
  try {
    for await (const text of linesOf(chunks)) {
      if (text.trim() === "") return undelivered;
      const line = adapt(JSON.parse(text));
      if (line?.[0] === "outbox") undelivered.push(line[1]);
      else if (line?.[0] === "journal") chat.journal.put(line[1]);
      else if (line) insert(chat.db, line[0], line[1]);
    }
    throw new Error("The chat's copy was cut short.");
  } catch (error) {
    await discardPartialImport(runtime);
    throw error;
  }
}

function insert(db: Database, table: string, row: Row): void {
  if (!Object.hasOwn(copiedTables, table)) throw new Error("A line of the chat's copy is of no known kind.");
  if (table === "blobs") row.bytes = Uint8Array.fromBase64(String(row.bytes)).buffer;
  const values = Object.values(row);
  db.write(`INSERT INTO ${table} VALUES (${values.map(() => "?")})`, ...values);
}

/** A copy that a crash or a failure broke off is no chat. Its sender will send it again. */
export async function discardPartialImport(runtime: ChatRuntime): Promise<void> {
  if (runtime.chat.receipts.get("importing", "")) await runtime.clearStorage();
}
