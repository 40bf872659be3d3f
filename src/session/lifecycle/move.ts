import type { Caller } from "../../agent/record/internal-event.ts";
import { errorOfResponse, PerdureError } from "../../protocol/errors.ts";
import { newId } from "../../protocol/ids.ts";
import { isRecord } from "../../protocol/is-record.ts";
import { type ChatAddress, isSameUser, type Owner, type User } from "../../protocol/messages.ts";
import { never, retryDelayMs } from "../../support/deadlines.ts";
import { reserveChatSlot } from "../../user/client/quotas.ts";
import { userStoreOf } from "../../user/client/stores.ts";
import { askSession, callerFor, callSession } from "../call-session.ts";
import type { Chat } from "../chat.ts";
import type { Receiver } from "../outbox/outbox.ts";
import { publishEvent } from "../outbox/server-event.ts";
import { recoverRuns } from "../runs/runner.ts";
import { haltRun } from "../runs/turns.ts";
import type { ChatRuntime } from "../runtime/chat-runtime.ts";
import { fileUrl } from "../store/files.ts";
import type { Transfer } from "../store/state.ts";
import { completeCopy, fillChat } from "./copy.ts";
import { eraseChat } from "./erase.ts";
import { forwardingAddressesOf } from "./forward-command.ts";

// An object's name holds its owner, so a chat changes hands by being copied. The copy is what a crash would have left,
// and a run that was under way goes on there as it does after one.

/** Moves the chat to a user, and gives its id there. Hold the command lock while calling this or `finishTransfer`. */
export async function transferOwnership(runtime: ChatRuntime, from: Caller, to: User): Promise<{ chatId?: string }> {
  const { chat } = runtime;
  if (chat.isEmpty) await eraseChat(runtime, from);
  else if (!chat.state.transfer) {
    // An older format kept its name only in the list, whose answer brings it here.
    runtime.reportAgain();
    await runtime.updateChatList();
    chat.transact(() => {
      haltRun(chat);
      storeTransfer(chat, { id: newId("mov"), from, to, attempt: 1, failures: 0, dueAt: 0 });
    });
  }
  const address = (await finishTransfer(runtime)) ?? (await forwardingAddressesOf(chat, from))[0];
  return { chatId: address && isSameUser(address.owner, to) ? address.chatId : undefined };
}

/** Takes a move up again after a crash or a failure. */
export function transferReceiver(runtime: ChatRuntime): Receiver {
  return {
    get dueAt() {
      return runtime.chat.state.transfer?.dueAt ?? never;
    },
    deliverNext: async () => void (await runtime.withCommandLock(() => finishTransfer(runtime))),
  };
}

/** Each of its steps can be repeated, so after a crash or a failure it simply starts again. */
export async function finishTransfer(runtime: ChatRuntime): Promise<ChatAddress | undefined> {
  const { chat } = runtime;
  const { transfer } = chat.state;
  if (!transfer) return undefined;
  const { from } = transfer;
  try {
    const { owner, chatId } = await copyToFreeId(chat, transfer);
    await userStoreOf(chat.env, from.owner).profile.addForwardingAddress(from.chatId, chat.state.base, {
      owner,
      chatId,
    });
    await eraseChat(runtime, from, "moved");
    return { owner, chatId };
  } catch (error) {
    // Only this refusal, of a user who has no room for the chat, proves that there is no copy.
    const isRefused = error instanceof PerdureError && error.code === "CONFLICT";
    const retry = { ...transfer, failures: transfer.failures + 1, dueAt: Date.now() + retryDelayMs(transfer.failures) };
    chat.transact(() => {
      storeTransfer(chat, isRefused ? undefined : retry);
      recoverRuns(chat);
    });
    throw error;
  }
}

async function copyToFreeId(chat: Chat, transfer: Transfer): Promise<Caller> {
  const { id, from, to } = transfer;
  for (;;) {
    const chatId = transfer.attempt === 1 ? from.chatId : `${from.chatId.slice(0, 120)}-${transfer.attempt}`;
    const target = callerFor(to, chatId, from.local);
    if (await askSession<boolean>(chat.env, target, { op: "import", from, transferId: id })) return target;
    transfer.attempt++;
    // Stored, or a retry could find an earlier id free by then, and make a second copy.
    chat.transact(() => storeTransfer(chat, transfer));
  }
}

function storeTransfer(chat: Chat, transfer: Transfer | undefined): void {
  chat.state.transfer = transfer;
  chat.storeState();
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

  const reviver = ownershipReviver(from, to);
  const undelivered = await fillChat(runtime, response.body, ([kind, row]) => {
    for (const column of chat.db.kinds[kind]?.ownerColumns ?? [])
      row[column] &&= JSON.stringify(JSON.parse(String(row[column]), reviver));
    return [kind, row];
  });
  const copy = runtime.reopen();
  copy.transact(() => {
    completeCopy(copy);
    copy.receipts.put("moved", transferId, true);
    copy.state.transfer = undefined;
    for (const { receiver, body } of undelivered) copy.outbox.add(receiver, body);
    publishEvent(copy, { type: "chat.moved", data: { owner: to.owner, chatId: to.chatId } }, from);

    copy.storeState();
    recoverRuns(copy);
  });
  await runtime.updateChatList();
  return true;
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
