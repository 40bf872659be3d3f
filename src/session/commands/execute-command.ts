import type { Caller } from "../../agent/record/message-record.ts";
import type { Ack } from "../../protocol/events.ts";
import { formatRunId } from "../../protocol/ids.ts";
import type { ParsedCommand } from "../../protocol/parse-command.ts";
import type { Chat } from "../chat.ts";
import { startNext } from "../runtime/turns.ts";
import { addWithoutReply, receiveEvent } from "./add-message-or-event.ts";
import { answer, answers } from "./answer.ts";
import { permit } from "./authorize-command.ts";
import { deleteMessage, edit, giveFeedback, regenerate, selectBranch } from "./change-history.ts";
import { claim } from "./claim.ts";
import { enforceQuotas } from "./enforce-quotas.ts";
import { findQueued, type Plan } from "./plan.ts";
import { resumeOrRetry } from "./resume-or-retry.ts";
import { send } from "./send.ts";
import { interrupt, stop } from "./stop.ts";

/** Carries out one command, and answers once it is durable. A refused command stores nothing. */
export async function executeCommand(chat: Chat, from: Caller, given: ParsedCommand): Promise<Ack> {
  const { client: _client, ...caller } = from;
  const { receipts, state, feed } = chat;
  const command = resolveReusedMessageId(chat, given);
  const { id } = command;
  const newMessageId = command.type !== "edit" && "message" in command ? command.message?.id : undefined;
  const earlier =
    receipts.get("command", id) ?? receipts.get("message", isAskedAgain(chat, command) ? undefined : newMessageId);
  // A repeat of a member's deletion names a message that is gone, so only a viewer is refused before this.
  if (earlier && caller.share?.role !== "viewer") return { ...earlier, id };
  permit(chat, caller, command);
  await enforceQuotas(chat, from, command.type);

  const change = (await planCommand(chat, caller, command))();
  // A chat that nobody has written in stays without storage.
  if (feed.cursor === 0 && command.type !== "send" && command.type !== "add-message")
    return { id, status: state.status, cursor: 0 };
  return chat.transact(() => {
    state.home = { owner: caller.owner, chatId: caller.chatId };
    if (command.type !== "send" || command.onWait !== "patient") state.activeAt = Date.now();
    const { messageId, run } = change() ?? {};
    startNext(chat);
    const ack = { status: state.status, cursor: feed.cursor, messageId, runId: run && formatRunId(caller.chatId, run) };
    // An edit may reuse an id, and a late repeat of the first message must still find its own answer.
    const isReused = command.type === "edit" && messageId === command.messageId;
    if (messageId !== undefined && !isReused) receipts.put("message", messageId, ack);
    if (id !== undefined && id !== newMessageId) receipts.put("command", id, ack);
    return { id, ...ack };
  });
}

/** Stock clients edit and regenerate by sending a message's id again. If it is unknown here, it is a new message. */
function resolveReusedMessageId(chat: Chat, command: ParsedCommand): ParsedCommand {
  if (command.type !== "send" || !command.reuse || command.message.id === undefined) return command;
  const { id, message, options } = command;
  const node = chat.tree.find(command.message.id, chat.state.head);
  if (node?.role !== "user") return command;
  const messageId = node.id;
  return command.reuse === "edit"
    ? { type: "edit", id, messageId, message, options }
    : { type: "regenerate", id, messageId, options };
}

/** A message that the client wants answered again is no repeat, unless it still waits for its first answer. */
function isAskedAgain(chat: Chat, command: ParsedCommand): boolean {
  return command.type === "send" && command.reuse !== undefined && !findQueued(chat, command.message.id);
}

function planCommand(chat: Chat, caller: Caller, command: ParsedCommand): Plan | Promise<Plan> {
  switch (command.type) {
    case "send":
      return send(chat, caller, command);
    case "stop":
      return () => stop(chat, command.runId);
    case "add-message":
      return () => addWithoutReply(chat, caller, command);
    case "event":
      return () => receiveEvent(chat, caller, command);
    case "interrupt":
      return () => interrupt(chat);
    case "resume":
    case "retry":
      return resumeOrRetry(chat, caller, command);
    case "approve":
    case "tool-result":
      return answer(chat, caller, command);
    case "answers":
      return answers(chat, caller, command);
    case "claim":
      return () => claim(chat, caller, command.toolCallId);
    case "regenerate":
      return regenerate(chat, caller, command);
    case "edit":
      return edit(chat, caller, command);
    case "select-branch":
      return () => selectBranch(chat, command);
    case "delete-message":
      return () => deleteMessage(chat, command);
    case "feedback":
      return () => giveFeedback(chat, command);
  }
}
