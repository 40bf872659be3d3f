import type { Caller } from "../../agent/record/message-record.ts";
import { errorOfResponse } from "../../protocol/errors.ts";
import { isRecord } from "../../protocol/is-record.ts";
import { isSameUser, type Owner, type User } from "../../protocol/messages.ts";
import { askSession, callerFor, callSession } from "../../session/call-session.ts";
import type { Chat } from "../../session/chat.ts";
import { fileUrl } from "../../session/store/files.ts";
import type { WholeRow } from "../../session/store/journal.ts";
import type { StoredSchedule } from "../../session/store/schedules.ts";
import { streamOf } from "../../session/transports/stream-of.ts";
import { reserveChatSlot } from "../../user/client/quotas.ts";

// An object's name holds its owner, so a chat changes hands by being copied. The copy is what a crash would have left,
// and a run that was under way goes on as it does after one.

type Line =
  | ["blob", id: string, mediaType: string, base64: string]
  | ["journal", WholeRow]
  | ["schedule", StoredSchedule]
  | ["messages" | "receipts", SqlStorageValue[]];

/** Copies the chat to a user, and returns its id there. That is a new one if the user has a chat with this id. */
export async function handOver(chat: Chat, from: Caller, to: User): Promise<string> {
  const { run, journal } = chat;
  // The stand-in keeps another run from being launched.
  if (run) chat.run = { controller: new AbortController(), notifyAnswered() {} };
  run?.controller.abort(new DOMException("The run has ended.", "AbortError"));
  const version = String(journal.latest()?.cursor);
  for (let tries = 1; ; tries++) {
    const chatId = tries === 1 ? from.chatId : `${from.chatId.slice(0, 120)}-${tries}`;
    const operation = { op: "take-over", from, version } as const;
    if (await askSession<boolean>(chat.env, callerFor(to, chatId, from.local), operation)) return chatId;
  }
}

export function dump(chat: Chat): Response {
  function* lines(): Generator<Line> {
    for (const id of [...chat.blobs.idsStartingWith("file_"), ...chat.blobs.idsStartingWith("workspace:")]) {
      const file = chat.blobs.find(id);
      if (file) yield ["blob", id, file.mediaType, file.read().toBase64()];
    }
    for (const row of chat.journal.everyRow()) yield ["journal", row];
    for (const schedule of chat.schedules.all()) yield ["schedule", schedule];
    for (const table of ["messages", "receipts"] as const)
      for (const row of chat.db.read(`SELECT * FROM ${table}`)) yield [table, Object.values(row)];
  }
  return new Response(streamOf(lines().map((line) => `${JSON.stringify(line)}\n`)));
}

/** Fills an empty chat with a copy of another. Asked again for the same version, it only says that it has it. */
export async function takeOver(
  chat: Chat,
  to: Caller,
  from: Caller,
  version: string,
): Promise<"copied" | "had" | "taken"> {
  const { env, db, receipts } = chat;
  const receipt = `${from.owner.id} ${from.chatId} ${version}`;
  if (chat.feed.cursor > 0) return receipts.get("moved", receipt) ? "had" : "taken";
  await reserveChatSlot(env, to.owner, to.chatId);
  const response = await callSession(env, from, { op: "dump" });
  if (!response.ok || !response.body) throw await errorOfResponse(response);

  const rename = (json: string) => JSON.stringify(JSON.parse(json, renaming(from, to)));
  const writes: (() => void)[] = [];
  for await (const text of linesOf(response.body)) {
    const line: Line = JSON.parse(text);
    if (line[0] === "blob") {
      // Files may not all fit in memory. Until the rows follow, nothing refers to them.
      chat.blobs.delete(line[1]);
      chat.blobs.put(line[1], Uint8Array.fromBase64(line[3]), line[2]);
    } else if (line[0] === "journal") {
      const { body, state } = line[1];
      writes.push(() => chat.journal.put({ ...line[1], body: rename(body), state: state && rename(state) }));
    } else if (line[0] === "schedule") {
      writes.push(() => chat.schedules.put(JSON.parse(rename(JSON.stringify(line[1])))));
    } else {
      writes.push(() => db.write(`INSERT INTO ${line[0]} VALUES (${line[1].map(() => "?")})`, ...line[1]));
    }
  }
  db.transact(() => {
    for (const write of writes) write();
    receipts.put("moved", receipt, true);
  });
  return "copied";
}

/** Whose the chat and its runs are, and where its files are. */
function renaming(from: Caller, to: Caller) {
  const oldFiles = fileUrl(from.chatId, "");
  const isOld = (owner: unknown) => isRecord(owner) && isSameUser(owner as Owner, from.owner);
  return (key: string, value: unknown): unknown => {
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
    yield* lines;
  }
}
