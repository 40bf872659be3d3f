import type { Caller } from "../../agent/record/internal-event.ts";
import { errorOfResponse } from "../../protocol/errors.ts";
import { isRecord } from "../../protocol/is-record.ts";
import type { Owner } from "../../protocol/messages.ts";
import { isSameUser } from "../../protocol/messages.ts";
import { callSession } from "../../session/call-session.ts";
import { markBranchForIndex } from "../../session/outbox/search-rows.ts";
import { publishEvent } from "../../session/outbox/server-event.ts";
import type { ChatRuntime } from "../../session/runtime/chat-runtime.ts";
import { recoverRun } from "../../session/runtime/runner.ts";
import type { CopiedLine } from "../../session/store/chat-copy.ts";
import { fillChat } from "../../session/store/chat-copy.ts";
import { fileUrl } from "../../session/store/files.ts";
import { reserveChatSlot } from "../../user/client/quotas.ts";

/**
 * Fills an empty chat with a copy of another. Returns false if a different chat has this id. A repeat changes nothing.
 */
export async function importChat(runtime: ChatRuntime, to: Caller, from: Caller, transferId: string): Promise<boolean> {
  const { chat } = runtime;
  if (!chat.isEmpty) return chat.receipts.get("moved", transferId) === true;
  await reserveChatSlot(chat.env, to.owner, to.chatId);
  const response = await callSession(chat.env, from, { op: "dump" });
  if (!response.ok || !response.body) throw await errorOfResponse(response);

  const reviver = ownershipReviver(from, to);
  const undelivered = await fillChat(runtime, response.body, (line) => toNewOwner(line, reviver));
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

/** Shares stay behind, since their tokens name the old owner. */
function toNewOwner(line: CopiedLine, reviver: Reviver): CopiedLine | undefined {
  const rename = (json: string) => JSON.stringify(JSON.parse(json, reviver));
  const [table, row] = line;
  if (table === "journal") return [table, { ...row, body: rename(row.body), state: row.state && rename(row.state) }];
  if (table === "schedules") return [table, { ...row, body: rename(String(row.body)) }];
  return table === "shares" ? undefined : line;
}

type Reviver = (key: string, value: unknown) => unknown;

/** Rewrites the owner of the chat and its runs, and the URLs of its files. */
function ownershipReviver(from: Caller, to: Caller): Reviver {
  const [oldFiles, newFiles] = [fileUrl({ chatId: from.chatId }, ""), fileUrl({ chatId: to.chatId }, "")];
  const isOld = (owner: unknown) => isRecord(owner) && isSameUser(owner as Owner, from.owner);
  return (key, value) => {
    if (key === "url" && typeof value === "string" && value.startsWith("/")) return value.replace(oldFiles, newFiles);
    if ((key !== "caller" && key !== "home") || !isRecord(value) || !isOld(value.owner)) return value;
    return { ...value, owner: to.owner, chatId: to.chatId, ...(isOld(value.user) && { user: to.user }) };
  };
}
