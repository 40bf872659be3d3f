import * as z from "zod";
import type { Caller } from "../../agent/record/internal-event.ts";
import type { Ack } from "../../protocol/events.ts";
import { formatRunId } from "../../protocol/ids.ts";
import { isRecord } from "../../protocol/is-record.ts";
import { textOf } from "../../protocol/messages.ts";
import { parseWith } from "../../protocol/parse.ts";
import { type ParsedCommand, parseCommand } from "../../protocol/parse-command.ts";
import { idSchema } from "../../protocol/parse-message.ts";
import type { Chat } from "../chat.ts";
import { checkAccess } from "../check-access.ts";
import { listsOf } from "../outbox/reporter.ts";
import { admit, checkGate, resumesRestoredChat, startNext } from "../runs/gate.ts";
import { resumeRestoredChat } from "../runs/runner.ts";
import { handBack, leaveContact, replyAsStaff, takeOver } from "../staff/handover.ts";
import { addWithoutReply, receiveEvent } from "./add-message-or-event.ts";
import { answerCall, takeAnswersFromCopy } from "./answer.ts";
import { readUploads } from "./attachments.ts";
import { authorizeCommand, pluginCommandOf } from "./authorize-command.ts";
import { deleteMessage, edit, giveFeedback, regenerate, selectBranch } from "./change-history.ts";
import { claim } from "./claim.ts";
import { findEarlierAck, storeAck, withFreeMessageId } from "./deduplicate.ts";
import type { Plan } from "./plan.ts";
import { resumeOrRetry } from "./resume-or-retry.ts";
import { send } from "./send.ts";
import { cancelTask, interrupt, stop } from "./stop.ts";

/** Carries out one command, and answers once it is durable. A refused command stores nothing. */
export async function executeCommand(chat: Chat, callerWithClient: Caller, given: ParsedCommand): Promise<Ack> {
  const { client: _client, ...caller } = callerWithClient;
  const { state, feed } = chat;
  checkAccess(chat, caller, "command");
  const command = withFreeMessageId(chat, caller, resolveReusedMessageId(chat, given));
  const { id } = command;
  // This comes before the command's own check, which would refuse the repeat of a member's deletion: the message is gone.
  const earlier = findEarlierAck(chat, caller, command);
  if (earlier) return { ...earlier, id };

  authorizeCommand(chat, caller, command);
  await admit(chat, callerWithClient, command.type);
  if ("message" in command && command.message) await readUploads(chat, command.message);
  const plan = await planCommand(chat, caller, command);
  // Meanwhile the share may have expired, or another person's run begun.
  authorizeCommand(chat, caller, command);
  checkGate(chat, caller, command.type);
  const change = plan();
  // A chat that nobody has written in stays without storage.
  if (chat.isEmpty && command.type !== "send" && command.type !== "add-message")
    return { id, status: state.status, cursor: 0 };
  return chat.transact(() => {
    state.home = { owner: caller.owner, chatId: caller.chatId };
    state.reportedTo = listsOf(chat.plugins);
    if (command.type !== "send" || !command.schedule) state.activeAt = Date.now();
    if (resumesRestoredChat(caller, command.type)) resumeRestoredChat(chat);
    for (const { onCommand } of chat.plugins) onCommand?.(chat.handle, caller, command);
    const { messageId, run } = change() ?? {};
    startNext(chat);
    const ack = { status: state.status, cursor: feed.cursor, messageId, runId: run && formatRunId(caller.chatId, run) };
    storeAck(chat, caller, command, ack);
    return { id, ...ack };
  });
}

/** Stock clients edit and regenerate by sending a message's id again. If it is unknown here, it is a new message. */
function resolveReusedMessageId(chat: Chat, command: ParsedCommand): ParsedCommand {
  if (command.type !== "send" || !command.reuse || command.message.id === undefined) return command;
  const { id, message, options } = command;
  const node = chat.branch.find(command.message.id, chat.state.head);
  if (node?.role !== "user") return command;
  const messageId = node.id;
  return command.reuse === "edit"
    ? { type: "edit", id, messageId, message, options }
    : { type: "regenerate", id, messageId, options };
}

function planCommand(chat: Chat, caller: Caller, command: ParsedCommand): Plan | Promise<Plan> {
  switch (command.type) {
    case "send":
      return send(chat, caller, command);
    case "stop":
      return () => stop(chat, command.runId);
    case "add-message":
      return addWithoutReply(chat, caller, command);
    case "event":
      return () => receiveEvent(chat, command);
    case "interrupt":
      return () => interrupt(chat);
    case "resume":
    case "retry":
      return resumeOrRetry(chat, caller, command);
    case "approve":
    case "tool-result":
      return answerCall(chat, caller, command);
    case "answers":
      return takeAnswersFromCopy(chat, caller, command);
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
    case "cancel-task":
      return () => cancelTask(chat, command.taskId);
    case "leave-contact":
      return () => leaveContact(chat, command.email);
    case "take-over":
      return () => takeOver(chat, caller, command.force);
    case "hand-back":
      return () => handBack(chat, caller, command.force);
    case "reply":
      return () => replyAsStaff(chat, caller, command.message);
    case "note":
      return () => chat.notes.planNote(caller, textOf(command.message));
    case "plugin":
      return () => {
        const change = pluginCommandOf(chat, command.name)?.plan(chat.handle, caller, command.fields);
        return () => void change?.();
      };
  }
}

/** Reads a command of the core's or of a plugin's. */
export function readCommand(chat: Chat, value: unknown): ParsedCommand {
  const name = isRecord(value) ? String(value.type) : "";
  const schema = pluginCommandOf(chat, name)?.schema;
  if (!schema) return parseCommand(value, chat.limits);
  const { id, type: _type, ...fields } = parseWith(z.looseObject({ id: idSchema.optional() }), value, "The command");
  return { type: "plugin", id, name, fields: parseWith(schema, fields, "The command") };
}
