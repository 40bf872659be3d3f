import type { Caller } from "../../agent/record/message-record.ts";
import { conflict, PerdureError } from "../../protocol/errors.ts";
import { limits } from "../../protocol/limits.ts";
import type { ParsedCommandOf } from "../../protocol/parse-command.ts";
import type { Chat } from "../chat.ts";
import { addMessage, addRevision, enqueue, isUnfinished, type RunRequest } from "../runtime/turns.ts";
import { settleWaits } from "../runtime/waits.ts";
import { noMessage } from "../store/journal.ts";
import { prepareUserMessage } from "./attachments.ts";
import type { Change } from "./plan.ts";
import { checkRoomInQueue } from "./send.ts";

function needServer({ isServer }: Caller, what: string): void {
  if (!isServer) throw new PerdureError("FORBIDDEN", `Only the Worker's own code can ${what}, with sendCommand.`);
}

/** Adds a message that gets no reply. It waits for an unfinished run, and ends none. */
export function addWithoutReply(
  chat: Chat,
  caller: Caller,
  { message: draft, role }: ParsedCommandOf<"add-message">,
): Change {
  if (role === "assistant") needServer(caller, "add a message as the assistant");
  const waits = isUnfinished(chat.state.status);
  if (waits) checkRoomInQueue(chat);
  const store = prepareUserMessage(chat, caller, draft);
  const request: RunRequest = { type: "request", caller, options: { agent: "" } };
  return () => {
    const message = { ...store(), role };
    if (waits) enqueue(chat, message, request, { isSilent: true });
    else addMessage(chat, message, request);
    addRevision(chat, 2);
    return { messageId: message.id };
  };
}

/** An event that comes before its workflow waits for it is kept until the run ends. */
export function receiveEvent(chat: Chat, caller: Caller, { name, payload = null }: ParsedCommandOf<"event">): Change {
  const { state, feed } = chat;
  needServer(caller, "send an event");
  if (!isUnfinished(state.status) && state.status !== "failed")
    throw conflict(`No run could take this event: the chat is ${state.status}.`);
  if ((state.events?.length ?? 0) >= limits.unclaimedEvents)
    throw conflict(`${limits.unclaimedEvents} events have come that nothing waits for.`);
  return () => {
    const run = { replyId: chat.reply?.message.id ?? "", after: feed.cursor };
    state.events = [...(state.events ?? []), { name, payload }];
    // The state is stored beside an event, so there has to be one.
    if (!settleWaits(chat)) feed.add(noMessage, null);
    return { run };
  };
}
