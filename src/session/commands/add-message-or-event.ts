import type { Caller } from "../../agent/record/internal-event.ts";
import { conflict } from "../../protocol/errors.ts";
import { limits } from "../../protocol/limits.ts";
import type { ParsedCommandOf } from "../../protocol/parse-command.ts";
import type { Chat } from "../chat.ts";
import { enqueue } from "../runtime/queue.ts";
import { addSilentMessage, isUnfinished } from "../runtime/turns.ts";
import { settleWaits } from "../runtime/waits.ts";
import { prepareUserMessage } from "./attachments.ts";
import type { Change, Plan } from "./plan.ts";
import { createSilentRequest } from "./run-request.ts";
import { checkRoomInQueue } from "./send.ts";

/** Adds a message that gets no reply. It waits for an unfinished run, and ends none. */
export async function addWithoutReply(
  chat: Chat,
  caller: Caller,
  { message: draft, role }: ParsedCommandOf<"add-message">,
): Promise<Plan> {
  const request = await createSilentRequest(chat, caller);
  return () => {
    const mustQueue = isUnfinished(chat.state.status);
    if (mustQueue) checkRoomInQueue(chat);
    const storeMessage = prepareUserMessage(chat, caller, draft);
    return () => {
      const message = { ...storeMessage(), role };
      if (mustQueue) enqueue(chat, message, request, { isSilent: true });
      else addSilentMessage(chat, message, request);
      return { messageId: message.id };
    };
  };
}

/** An event that comes before its workflow waits for it is kept until the run ends. */
export function receiveEvent(chat: Chat, { name, payload = null }: ParsedCommandOf<"event">): Change {
  const { state, feed } = chat;
  if (!isUnfinished(state.status) && state.status !== "failed")
    throw conflict(`No run could take this event: the chat is ${state.status}.`);
  if ((state.events?.length ?? 0) >= limits.unclaimedEvents)
    throw conflict(`${limits.unclaimedEvents} events have come that nothing waits for.`);
  return () => {
    const run = { replyId: chat.reply?.message.id ?? "", after: feed.cursor };
    state.events = [...(state.events ?? []), { name, payload }];
    if (!settleWaits(chat)) chat.storeState();
    return { run };
  };
}
