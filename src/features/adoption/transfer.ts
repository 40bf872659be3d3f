import type { Caller } from "../../agent/record/internal-event.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { newId } from "../../protocol/ids.ts";
import type { User } from "../../protocol/messages.ts";
import { isSameUser } from "../../protocol/messages.ts";
import { askSession, callerFor } from "../../session/call-session.ts";
import type { Chat } from "../../session/chat.ts";
import type { ChatRuntime } from "../../session/runtime/chat-runtime.ts";
import { eraseChat } from "../../session/runtime/erase-chat.ts";
import { recoverRun } from "../../session/runtime/runner.ts";
import { haltRun } from "../../session/runtime/turns.ts";
import { retryDelayMs } from "../../support/deadlines.ts";
import type { ChatAddress } from "../../user/client/user-store-api.ts";
import { userStoreOf } from "../../user/client/user-store-of.ts";
import { forwardingAddressesOf } from "./forward-command.ts";

/** A move that has begun. While the state has one, nothing runs here, as the copy may be running already. */
export interface Transfer {
  id: string;
  from: Caller;
  to: User;
  /** Counts the ids tried for the new chat, from 1. The user may have a chat with the old one. */
  attempt: number;
  failures: number;
  dueAt: number;
}

/** Moves the chat to a user, and gives its id there. Hold the command lock while calling this or `finishTransfer`. */
export async function transferOwnership(runtime: ChatRuntime, from: Caller, to: User): Promise<{ chatId?: string }> {
  const { chat } = runtime;
  if (chat.isEmpty) await eraseChat(runtime, from);
  else if (!chat.state.transfer) {
    chat.transact(() => {
      haltRun(chat);
      storeTransfer(chat, { id: newId("mov"), from, to, attempt: 1, failures: 0, dueAt: 0 });
    });
  }
  const address = (await finishTransfer(runtime)) ?? (await forwardingAddressesOf(chat, from))[0];
  return { chatId: address && isSameUser(address.owner, to) ? address.chatId : undefined };
}

/** Each of its steps can be repeated, so after a crash or a failure it simply starts again. */
export async function finishTransfer(runtime: ChatRuntime): Promise<ChatAddress | undefined> {
  const { chat } = runtime;
  const { transfer } = chat.state;
  if (!transfer) return undefined;
  const { from, to } = transfer;
  try {
    const { owner, chatId } = await copyToFreeId(chat, transfer);
    const [oldStore, newStore] = await Promise.all([userStoreOf(chat.env, from.owner), userStoreOf(chat.env, to)]);
    const title = await oldStore.nameOfChat(from.chatId);
    if (title) await newStore.renameChat(chatId, title);
    await oldStore.addForwardingAddress(from.chatId, { owner, chatId });
    await eraseChat(runtime, from, "moved");
    return { owner, chatId };
  } catch (error) {
    // Only this refusal, of a user who has no room for the chat, proves that there is no copy.
    const isRefused = error instanceof PerdureError && error.code === "CONFLICT";
    const retry = { ...transfer, failures: transfer.failures + 1, dueAt: Date.now() + retryDelayMs(transfer.failures) };
    chat.transact(() => {
      storeTransfer(chat, isRefused ? undefined : retry);
      recoverRun(chat);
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
