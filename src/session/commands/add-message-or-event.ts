import type { Caller } from "../../agent/record/internal-event.ts";
import { originOf } from "../../agent/record/message-record.ts";
import { conflict } from "../../protocol/errors.ts";
import { fixedLimits } from "../../protocol/limits.ts";
import type { ChatMessage } from "../../protocol/messages.ts";
import type { ParsedCommandOf } from "../../protocol/parse-command.ts";
import type { Chat } from "../chat.ts";
import { submit } from "../runs/gate.ts";
import { checkRoomInQueue } from "../runs/queue.ts";
import { isUnfinished, type RunRequest } from "../runs/turns.ts";
import { settleWaits } from "../runs/waits.ts";
import { prepareUserMessage, type StoreUserMessage } from "./attachments.ts";
import type { Change, Plan } from "./plan.ts";
import { createSilentRequest } from "./run-request.ts";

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
  if (isUnfinished(chat.state.status)) checkRoomInQueue(chat);
  return () => {
    const message = { ...storeMessage(), ...fields };
    submit(chat, { message, origin: originOf(request.caller), request }, { isSilent: true });
    return { messageId: message.id };
  };
}

/** An event that comes before its workflow waits for it is kept until that run or background task ends. */
export function receiveEvent(chat: Chat, { name, payload = null }: ParsedCommandOf<"event">): Change {
  const { state, feed } = chat;
  const hasOwnRun = isUnfinished(state.status) || state.status === "failed";
  if (!hasOwnRun && !state.tasks) throw conflict(`No run could take this event: the chat is ${state.status}.`);
  if ((state.events?.length ?? 0) >= fixedLimits.unclaimedEvents)
    throw conflict(`${fixedLimits.unclaimedEvents} events have come that nothing waits for.`);
  return () => {
    const run = hasOwnRun ? { replyId: chat.reply?.message.id ?? "", after: feed.cursor } : undefined;
    state.events = [...(state.events ?? []), { name, payload, cursor: feed.cursor }];
    if (!settleWaits(chat)) chat.storeState();
    return { run };
  };
}
