import type { Caller } from "../../agent/entry.ts";
import type { Ack } from "../../protocol/events.ts";
import { formatRunId } from "../../protocol/ids.ts";
import type { Order } from "../../protocol/parse-command.ts";
import type { Chat } from "../chat.ts";
import { startNext } from "../turns.ts";
import { answer, answers } from "./answer.ts";
import { claim } from "./claim.ts";
import { addWithoutReply, receiveEvent } from "./from-outside.ts";
import { permit } from "./permit.ts";
import { findQueued, type Plan } from "./plan.ts";
import { ration } from "./ration.ts";
import { deleteMessage, edit, giveFeedback, regenerate, selectBranch } from "./rewrite.ts";
import { send } from "./send.ts";
import { interrupt, stop } from "./stop.ts";
import { takeUp } from "./take-up.ts";

/** Carries out one command, and answers once it is durable. A refused command stores nothing. */
export async function carryOut(chat: Chat, from: Caller, given: Order): Promise<Ack> {
  const { client: _client, ...caller } = from;
  const { receipts, state, feed } = chat;
  const order = withoutReuse(chat, given);
  const { id } = order;
  const newMessageId = order.type !== "edit" && "message" in order ? order.message?.id : undefined;
  const earlier =
    receipts.get("command", id) ?? receipts.get("message", isAskedAgain(chat, order) ? undefined : newMessageId);
  // A repeat of a member's deletion names a message that is gone, so only a viewer is refused before this.
  if (earlier && caller.share?.role !== "viewer") return { ...earlier, id };
  permit(chat, caller, order);
  await ration(chat, from, order.type);

  const change = (await plan(chat, caller, order))();
  // A chat that nobody has written in stays without storage.
  if (feed.cursor === 0 && order.type !== "send" && order.type !== "add-message")
    return { id, status: state.status, cursor: 0 };
  return chat.transact(() => {
    state.home = { owner: caller.owner, chatId: caller.chatId };
    if (order.type !== "send" || order.manner !== "patient") state.activeAt = Date.now();
    const { messageId, run } = change() ?? {};
    startNext(chat);
    const ack = { status: state.status, cursor: feed.cursor, messageId, runId: run && formatRunId(caller.chatId, run) };
    // An edit may reuse an id, and a late repeat of the first message must still find its own answer.
    const isReused = order.type === "edit" && messageId === order.messageId;
    if (messageId !== undefined && !isReused) receipts.put("message", messageId, ack);
    if (id !== undefined && id !== newMessageId) receipts.put("command", id, ack);
    return { id, ...ack };
  });
}

/** Stock clients edit and regenerate by sending a message's id again. If it is unknown here, it is a new message. */
function withoutReuse(chat: Chat, order: Order): Order {
  if (order.type !== "send" || !order.reuse || order.message.id === undefined) return order;
  const { id, message, options } = order;
  const node = chat.tree.find(order.message.id, chat.state.head);
  if (node?.role !== "user") return order;
  const messageId = node.id;
  return order.reuse === "edit"
    ? { type: "edit", id, messageId, message, options }
    : { type: "regenerate", id, messageId, options };
}

/** A message that the client wants answered again is no repeat, unless it still waits for its first answer. */
function isAskedAgain(chat: Chat, order: Order): boolean {
  return order.type === "send" && order.reuse !== undefined && !findQueued(chat, order.message.id);
}

function plan(chat: Chat, caller: Caller, order: Order): Plan | Promise<Plan> {
  switch (order.type) {
    case "send":
      return send(chat, caller, order);
    case "stop":
      return () => stop(chat, order.runId);
    case "add-message":
      return () => addWithoutReply(chat, caller, order);
    case "event":
      return () => receiveEvent(chat, caller, order);
    case "interrupt":
      return () => interrupt(chat);
    case "resume":
    case "retry":
      return takeUp(chat, caller, order);
    case "approve":
    case "tool-result":
      return answer(chat, caller, order);
    case "answers":
      return answers(chat, caller, order);
    case "claim":
      return () => claim(chat, caller, order.toolCallId);
    case "regenerate":
      return regenerate(chat, caller, order);
    case "edit":
      return edit(chat, caller, order);
    case "select-branch":
      return () => selectBranch(chat, order);
    case "delete-message":
      return () => deleteMessage(chat, order);
    case "feedback":
      return () => giveFeedback(chat, order);
  }
}
