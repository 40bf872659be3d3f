import type { Caller } from "../../agent/record/internal-event.ts";
import { errorOfResponse } from "../../protocol/errors.ts";
import { isRecord } from "../../protocol/is-record.ts";
import type { Owner } from "../../protocol/messages.ts";
import { isSameUser } from "../../protocol/messages.ts";
import { callSession } from "../../session/call-session.ts";
import type { Chat } from "../../session/chat.ts";
import { markBranchForIndex } from "../../session/outbox/search-rows.ts";
import { publishEvent } from "../../session/outbox/server-event.ts";
import type { ChatRuntime } from "../../session/runtime/chat-runtime.ts";
import { recoverRun } from "../../session/runtime/runner.ts";
import { fileUrl } from "../../session/store/files.ts";
import type { WholeRow } from "../../session/store/journal.ts";
import type { OutboxRow } from "../../session/store/outbox-table.ts";
import { streamOf } from "../../session/transports/stream-of.ts";
import type { Database } from "../../support/database.ts";
import { reserveChatSlot } from "../../user/client/quotas.ts";

// Both ends handle a row at a time, so a chat of any size fits in memory.

type Row = Record<string, SqlStorageValue>;
type Line = ["journal", WholeRow] | ["outbox", OutboxRow] | [keyof typeof copiedTables, Row];

/** With the column that orders each. Shares stay behind, since their tokens name the old owner. */
const copiedTables = {
  blobs: "rowid",
  messages: "key",
  branch_segments: "number",
  receipts: "id",
  schedules: "id",
} as const;

export function dumpChat(chat: Chat): Response {
  function* lines(): Generator<Line> {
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
  function* text(): Generator<string> {
    for (const line of lines()) yield `${JSON.stringify(line)}\n`;
    // An empty line marks the end, so that a stream that a crash cut short is never taken for the whole.
    yield "\n";
  }
  return new Response(streamOf(text()));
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

/**
 * Fills an empty chat with a copy of another. Returns false if a different chat has this id. A repeat changes nothing.
 */
export async function importChat(runtime: ChatRuntime, to: Caller, from: Caller, transferId: string): Promise<boolean> {
  const { chat } = runtime;
  if (!chat.isEmpty) return chat.receipts.get("moved", transferId) === true;
  await reserveChatSlot(chat.env, to.owner, to.chatId);
  const response = await callSession(chat.env, from, { op: "dump" });
  if (!response.ok || !response.body) throw await errorOfResponse(response);

  chat.receipts.put("importing", "", true);
  const undelivered = await writeRows(chat, response.body, ownershipReviver(from, to)).catch(async (error) => {
    await discardPartialImport(runtime);
    throw error;
  });
  const copy = runtime.reopen();
  copy.transact(() => {
    copy.receipts.remove("importing", "");
    copy.receipts.put("moved", transferId, true);
    copy.state.transfer = undefined;
    for (const { receiver, body } of undelivered) copy.outbox.add(receiver, body);
    publishEvent(copy, { type: "chat.moved", data: { owner: to.owner, chatId: to.chatId } }, from);
    markBranchForIndex(copy);
    copy.storeState();
    recoverRun(copy);
  });
  await runtime.updateChatList();
  return true;
}

/** A copy that a crash or a failure broke off is no chat. The old one will send it again. */
export async function discardPartialImport(runtime: ChatRuntime): Promise<void> {
  if (runtime.chat.receipts.get("importing", "")) await runtime.clearStorage();
}

/** Returns the outbox's rows, which must not be delivered before the copy is whole. */
async function writeRows(chat: Chat, body: ReadableStream<Uint8Array>, reviver: Reviver): Promise<OutboxRow[]> {
  const rename = (json: string) => JSON.stringify(JSON.parse(json, reviver));
  const undelivered: OutboxRow[] = [];
  for await (const text of linesOf(body)) {
    const [table, row]: Line = JSON.parse(text);
    if (table === "outbox") undelivered.push(row);
    else if (table === "journal")
      chat.journal.put({ ...row, body: rename(row.body), state: row.state && rename(row.state) });
    else {
      if (table === "blobs") row.bytes = Uint8Array.fromBase64(String(row.bytes)).buffer;
      if (table === "schedules") row.body = rename(String(row.body));
      const values = Object.values(row);
      chat.db.write(`INSERT INTO ${table} VALUES (${values.map(() => "?")})`, ...values);
    }
  }
  return undelivered;
}

type Reviver = (key: string, value: unknown) => unknown;

/** Rewrites the owner of the chat and its runs, and the URLs of its files. */
function ownershipReviver(from: Caller, to: Caller): Reviver {
  const oldFiles = fileUrl(from.chatId, "");
  const isOld = (owner: unknown) => isRecord(owner) && isSameUser(owner as Owner, from.owner);
  return (key, value) => {
    if (key === "url" && typeof value === "string" && value.startsWith(oldFiles))
      return fileUrl(to.chatId, value.slice(oldFiles.length));
    if ((key !== "caller" && key !== "home") || !isRecord(value) || !isOld(value.owner)) return value;
    return { ...value, owner: to.owner, chatId: to.chatId, ...(isOld(value.user) && { user: to.user }) };
  };
}

async function* linesOf(body: ReadableStream<Uint8Array>): AsyncGenerator<string> {
  let unfinished = "";
  for await (const text of body.pipeThrough(new TextDecoderStream())) {
    const lines = text.split("\n");
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() ?? "";
    if (lines.at(-1) === "") return yield* lines.slice(0, -1);
    yield* lines;
  }
  throw new Error("The chat's copy was cut short.");
}
