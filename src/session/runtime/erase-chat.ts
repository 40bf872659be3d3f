import type { Caller } from "../../agent/record/internal-event.ts";
import { userStoreOf } from "../../user/client/user-store-of.ts";
import { publishEvent } from "../outbox/server-event.ts";
import type { ChatRuntime } from "./chat-runtime.ts";
import { endRun, interrupted, stopped } from "./turns.ts";

/** Hold the command lock while calling this. For a chat that has moved, the new copy has the run and the outbox. */
export async function eraseChat(
  runtime: ChatRuntime,
  { owner, chatId }: Caller,
  reason: "deleted" | "moved" = "deleted",
): Promise<void> {
  const { chat } = runtime;
  for (const beforeErase of chat.hooks.all("beforeErase")) beforeErase();
  if (!chat.isEmpty) {
    chat.transact(() => {
      chat.state.queue = [];
      endRun(chat, reason === "moved" ? interrupted : stopped);
    });
  }
  await runtime.updateChatList();
  await (await userStoreOf(chat.env, owner)).removeChat(chatId);
  await runtime.clearStorage(() => {
    if (reason === "moved") chat.outbox.clear();
    else if (!chat.isEmpty) publishEvent(chat, { type: "chat.deleted", data: {} });
    if (!chat.isEmpty) for (const onErase of chat.hooks.all("onErase")) onErase();
  });
}
