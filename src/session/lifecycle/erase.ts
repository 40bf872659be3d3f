import type { ChatAddress } from "../../protocol/messages.ts";
import { userStoreOf } from "../../user/client/stores.ts";
import { publishEvent } from "../outbox/server-event.ts";
import { closeResources } from "../runs/resources.ts";
import { removeTask, tasksOf } from "../runs/tasks.ts";
import { endRun, interrupted, stopped } from "../runs/turns.ts";
import type { ChatRuntime } from "../runtime/chat-runtime.ts";

/**
 * Erases the chat in one transaction, which also leaves in the outbox all that must follow: its removal from each list, the
 * closing of what its tools opened, and `chat.deleted`. So a crash leaves the chat whole, or gone with the rest under way.
 * Hold the command lock while calling this. For a chat that has moved, the new copy has the run and the outbox.
 */
export async function eraseChat(
  runtime: ChatRuntime,
  { owner, chatId }: ChatAddress,
  reason: "deleted" | "moved" = "deleted",
): Promise<void> {
  const { chat } = runtime;
  const { isEmpty } = chat;
  chat.voiceCall?.end("erased");
  if (!isEmpty) {
    // Readers hear that the run has ended, or has gone elsewhere.
    chat.transact(() => {
      chat.state.queue = [];
      for (const task of tasksOf(chat)) removeTask(chat, task, "cancelled");
      endRun(chat, reason === "moved" ? interrupted : stopped);
    });
  }
  await runtime.clearStorage(() => {
    if (isEmpty) return;
    if (reason === "moved") chat.outbox.clear();
    else {
      closeResources(chat, "chat");
      publishEvent(chat, { type: "chat.deleted", data: {} });
    }
    for (const reporter of runtime.reporters) reporter.queueRemoval();
  });
  await runtime.updateChatList();
  // The list may name a chat that holds nothing, such as that of a voice call in which nobody spoke.
  if (isEmpty) await userStoreOf(chat.env, owner).chats.remove(chatId);
}

/** Erases the chat unless it has been active since `before`. If it has, this says when. */
export async function expireChat(
  runtime: ChatRuntime,
  address: ChatAddress,
  before: number,
): Promise<{ activeAt?: number }> {
  const { status, activeAt = 0 } = runtime.chat.state;
  const lastActiveAt = status === "running" && !runtime.chat.isSuspended ? Date.now() : activeAt;
  if (lastActiveAt > before) return { activeAt: lastActiveAt };
  await eraseChat(runtime, address);
  return {};
}
