import type { Caller } from "../../agent/record/internal-event.ts";
import { originOf, usageIn } from "../../agent/record/message-record.ts";
import { inputOf, isWorkflowReply, storedInputOf } from "../../agent/workflows/workflow-input.ts";
import type { TurnOptions } from "../../protocol/commands.ts";
import { conflict, invalid, PerdureError } from "../../protocol/errors.ts";
import type { Feedback } from "../../protocol/messages.ts";
import type { ParsedCommandOf } from "../../protocol/parse-command.ts";
import type { Chat } from "../chat.ts";
import { markForIndex, rowsHolding } from "../outbox/search-rows.ts";
import { publishEvent } from "../outbox/server-event.ts";
import { startVersion } from "../runs/gate.ts";
import { endWorkOffBranch, endWorkOfReply } from "../runs/owned-work.ts";
import { steerAgain } from "../runs/queue.ts";
import { endRun, isSuggesting, isUnfinished, setStatus, stopped } from "../runs/turns.ts";
import { noMessage } from "../store/journal.ts";
import type { TreeNode } from "../store/message-tree.ts";
import { prepareUserMessage } from "./attachments.ts";
import { announceHistory, busy, type Change, dropQueued, findQueued, type Plan } from "./plan.ts";
import { createRunRequest, optionsToRepeat } from "./run-request.ts";

/** A turn is done again with the options that it had, except for those given anew. */
async function requestAgain(chat: Chat, caller: Caller, node: TreeNode, given: TurnOptions) {
  const reply = node.role === "assistant" ? node : chat.tree.childrenOf(node.key).at(-1);
  const old = reply && chat.load(reply);
  const { agent, ...earlier } = optionsToRepeat(old, caller);
  return { old, request: await createRunRequest(chat, caller, { ...earlier, ...given }, agent) };
}

export async function regenerate(chat: Chat, caller: Caller, command: ParsedCommandOf<"regenerate">): Promise<Plan> {
  const node = command.messageId === undefined ? chat.tree.get(chat.state.head) : chat.findMessage(command.messageId);
  const question = node?.role === "assistant" ? chat.tree.get(node.parent) : node;
  if (!node || question?.role !== "user") throw conflict("There is no user's message here to answer again.");
  const { old, request } = await requestAgain(chat, caller, node, command.options);
  return () => () => {
    const run = startVersion(chat, request, { parent: question.key, replaced: old });
    announceHistory(chat);
    steerAgain(chat, old, request);
    return { run };
  };
}

export async function edit(chat: Chat, caller: Caller, command: ParsedCommandOf<"edit">): Promise<Plan> {
  const node = chat.findMessage(command.messageId);
  if (node.role !== "user") throw invalid("Only a user's message can be edited.");
  const { id } = command.message;
  if (id !== node.id && chat.receipts.get("message", id)) throw conflict("Another message has that id already.");
  const { old, request } = await requestAgain(chat, caller, node, command.options);
  return () => {
    const store = prepareUserMessage(chat, caller, command.message);
    return () => {
      const message = store();
      const question = { message, origin: originOf(caller), request };
      const run = startVersion(chat, request, { parent: node.parent, question, replaced: old });
      announceHistory(chat);
      return { messageId: message.id, run };
    };
  };
}

/** A run that is only writing suggestions does not count as busy: the command ends it instead. */
function refuseIfWriting(chat: Chat): void {
  if (chat.state.status === "running" && !isSuggesting(chat)) throw busy();
}

function moveHead(chat: Chat, head: number): void {
  chat.state.head = head;
  const { status = "idle", agent = chat.state.agent } = chat.reply?.message.metadata ?? {};
  chat.state.agent = agent;
  setStatus(chat, status, noMessage);
  announceHistory(chat);
}

export function selectBranch(chat: Chat, { messageId, index }: ParsedCommandOf<"select-branch">): Change {
  refuseIfWriting(chat);
  const named = chat.findMessage(messageId);
  const node = index === undefined ? named : chat.tree.childrenOf(named.parent)[index];
  if (!node) throw new PerdureError("NOT_FOUND", `That message has no version ${index}; they count from 0.`);
  return () => {
    if (isSuggesting(chat)) endRun(chat, stopped);
    moveHead(chat, chat.tree.newestUnder(node.key));
    endWorkOffBranch(chat, "deselected");
    return undefined;
  };
}

export function deleteMessage(chat: Chat, { messageId }: ParsedCommandOf<"delete-message">): Change {
  const queued = findQueued(chat, messageId);
  if (queued) return dropQueued(chat, queued);
  refuseIfWriting(chat);
  const { key } = chat.findMessage(messageId);
  return () => {
    if (isSuggesting(chat)) endRun(chat, stopped);
    endWorkOfReply(chat, key);
    chat.feed.write();
    const node = chat.tree.get(key) as TreeNode;
    const { message, internalEvents } = chat.load(node);
    // Whoever heard that the reply waits for an approval must hear that it no longer does.
    if (node.role === "assistant" && isUnfinished(message.metadata?.status ?? "idle"))
      publishEvent(chat, { type: "run.stopped", data: { messageId: message.id, usage: usageIn(internalEvents) } });
    keepWorkflowInputs(chat, node);
    recountRating(chat, message.metadata?.feedback, null);
    // A question whose reply goes needs a search row of its own.
    markForIndex(chat, [...rowsHolding(chat, key), ...(node.role === "assistant" ? [node.parent] : [])]);
    chat.journal.erase(key, node.last);
    chat.tree.remove(node);
    chat.branch.forgetFrom(key);

    moveHead(chat, key === chat.state.head ? chat.tree.newestUnder(node.parent) : chat.state.head);
    return undefined;
  };
}

/** A workflow that began in format 1 has no input of its own. It gets this message's text now, or it would read another's. */
function keepWorkflowInputs(chat: Chat, question: TreeNode): void {
  for (const child of chat.tree.childrenOf(question.key)) {
    const reply = chat.load(child);
    if (!isWorkflowReply(reply) || storedInputOf(reply) !== undefined) continue;
    chat.feed.addInternalEvents(child.key, [{ type: "input", text: inputOf(reply, chat.load(question)) }]);
    chat.feed.add(child.key, null);
    chat.tree.set(child.key, "last", chat.feed.cursor);
    chat.feed.write();
  }
}

export function giveFeedback(chat: Chat, { messageId, rating, comment }: ParsedCommandOf<"feedback">): Change {
  const node = chat.findMessage(messageId);
  if (node.role !== "assistant") throw invalid("Feedback is for a reply.");
  const feedback = rating && { rating, ...(comment ? { comment } : {}) };
  return () => {
    recountRating(chat, JSON.parse(node.feedback ?? "null"), feedback);
    chat.tree.set(node.key, "feedback", JSON.stringify(feedback));
    const { message } = chat.load(node);
    message.metadata = { ...message.metadata, feedback };
    // Kept out of the journal, so that deleting the message leaves no comment behind.
    chat.feed.add(noMessage, { type: "session-feedback", messageId, feedback }, null);
    chat.state.floor = chat.feed.cursor;
    publishEvent(chat, { type: "feedback.given", data: { messageId, rating, comment: feedback?.comment } });
    return undefined;
  };
}

/** Call it before the message's row changes. */
function recountRating({ ratings }: Chat, before: Feedback | null | undefined, after: Feedback | null): void {
  if (before) ratings[before.rating]--;
  if (after) ratings[after.rating]++;
}
