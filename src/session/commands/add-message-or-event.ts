import type { Caller } from "../../agent/record/internal-event.ts";
import { conflict } from "../../protocol/errors.ts";
import { limits } from "../../protocol/limits.ts";
import type { ChatMessage } from "../../protocol/messages.ts";
import type { ParsedCommandOf } from "../../protocol/parse-command.ts";
import type { Chat } from "../chat.ts";
import { sideRunsOf } from "../runtime/open-run.ts";
import { enqueue } from "../runtime/queue.ts";
import type { RunRequest } from "../runtime/turns.ts";
import { addSilentMessage, isUnfinished } from "../runtime/turns.ts";
import { settleWaits } from "../runtime/waits.ts";
import type { StoreUserMessage } from "./attachments.ts";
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
  return () => planSilentMessage(chat, request, prepareUserMessage(chat, caller, draft), { role });
}

export function planSilentMessage(
  chat: Chat,
  request: RunRequest,
  storeMessage: StoreUserMessage,
  fields: Partial<ChatMessage>,
): () => { messageId: string } {
  const mustQueue = isUnfinished(chat.state.status);
  if (mustQueue) checkRoomInQueue(chat);
  return () => {
    const message = { ...storeMessage(), ...fields };
    if (mustQueue) enqueue(chat, message, request, { isSilent: true });
    else addSilentMessage(chat, message, request);
    return { messageId: message.id };
  };
}

/** An event that comes before its workflow waits for it is kept until that run or background task ends. */
export function receiveEvent(chat: Chat, { name, payload = null }: ParsedCommandOf<"event">): Change {
  const { state, feed } = chat;
  const hasOwnRun = isUnfinished(state.status) || state.status === "failed";
  if (!hasOwnRun && sideRunsOf(chat).length === 0)
    throw conflict(`No run could take this event: the chat is ${state.status}.`);
  if ((state.events?.length ?? 0) >= limits.unclaimedEvents)
    throw conflict(`${limits.unclaimedEvents} events have come that nothing waits for.`);
  return () => {
    const run = hasOwnRun ? { replyId: chat.reply?.message.id ?? "", after: feed.cursor } : undefined;
    state.events = [...(state.events ?? []), { name, payload, cursor: feed.cursor }];
    if (!settleWaits(chat)) chat.storeState();
    return { run };
  };
}
