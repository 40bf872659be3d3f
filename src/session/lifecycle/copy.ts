import { firstCursorAt } from "../../protocol/ids.ts";
import { linesOf } from "../../protocol/lines.ts";
import type { Usage } from "../../protocol/messages.ts";
import type { Row } from "../../storage/database.ts";
import type { Chat } from "../chat.ts";
import { markBranchForIndex } from "../outbox/search-rows.ts";
import type { ChatRuntime } from "../runtime/chat-runtime.ts";
import type { WholeRow } from "../store/journal.ts";
import type { OutboxRow } from "../store/outbox-table.ts";

// A chat's rows as lines of JSON, for a move or a backup. Both ends handle a row at a time, so a chat of any size fits
// in memory.

export type CopiedLine = [kind: string, row: Row];

export function* linesOfChat(chat: Chat, purpose: "adoption" | "backup"): Generator<CopiedLine> {
  for (const [name, kind] of Object.entries(chat.db.kinds)) {
    if (kind[purpose] !== "moves" && kind[purpose] !== "copied") continue;
    const rows =
      name === "journal" ? chat.journal.everyRow() : name === "outbox" ? chat.outbox.all() : chat.db.rowsOf(name);
    for (const row of rows) yield [name, row];
  }
}

/**
 * Writes a copy into an empty chat, with each line as `adapt` leaves it. The caller then calls `completeCopy`. Returns the
 * outbox's rows, which must not be delivered before that.
 */
export async function fillChat(
  runtime: ChatRuntime,
  chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
  adapt: (line: CopiedLine) => CopiedLine = (line) => line,
): Promise<OutboxRow[]> {
  const { chat } = runtime;
  const undelivered: OutboxRow[] = [];
  // The copy's intent: whatever wakes to find this discards the rows.
  chat.receipts.put("importing", "", true);
  try {
    for await (const text of linesOf(chunks)) {
      if (text.trim() === "") return undelivered;
      const [kind, row] = adapt(JSON.parse(text));
      if (kind === "outbox") undelivered.push(row as OutboxRow);
      else if (kind === "journal") chat.journal.put(row as WholeRow);
      else chat.db.addCopied(kind, row);
    }
    throw new Error("The chat's copy was cut short.");
  } catch (error) {
    await discardPartialCopy(runtime);
    throw error;
  }
}

/** Call it in a transaction. `counted` is what the owner's usage has of the chat already. */
export function completeCopy(chat: Chat, counted?: Usage): void {
  chat.receipts.remove("importing", "");
  chat.receipts.put("arrived", "", { generation: firstCursorAt(Date.now()) + 1, counted });
  chat.branch.indexIds();
  markBranchForIndex(chat);
}

/** A copy that a crash or a failure broke off is no chat. Its sender will send it again. */
export async function discardPartialCopy(runtime: ChatRuntime): Promise<void> {
  if (runtime.chat.receipts.get("importing", "")) await runtime.clearStorage();
}
