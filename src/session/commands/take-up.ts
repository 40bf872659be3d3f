import { type Caller, requestOf } from "../../agent/entry.ts";
import { conflict, PerdureError } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import type { RunRef } from "../../protocol/ids.ts";
import { actionOf, countSteps, isToolPart } from "../../protocol/messages.ts";
import type { OrderOf } from "../../protocol/parse-command.ts";
import { admit } from "../attachments.ts";
import type { Chat } from "../chat.ts";
import { withoutWithdrawn } from "../readers/replay.ts";
import type { StoredEntry } from "../store/read-entry.ts";
import type { TreeNode } from "../store/tree.ts";
import { beginReply, endRun, enqueue, type Request, reopen, steerAgain, stopped } from "../turns.ts";
import { announceHistory, authorise, type Plan } from "./plan.ts";

type TakeUp = OrderOf<"resume" | "retry">;

/** `resume` and `retry`: the reply goes on where it stands, or a new version of it does from an earlier point. */
export async function takeUp(chat: Chat, caller: Caller, order: TakeUp): Promise<Plan> {
  const request = await authorise(chat, caller, requestOf(findPoint(chat, order).entry).options);
  return () => {
    const { node, entry, step } = findPoint(chat, order);
    const store = order.message && admit(chat, caller, order.message);
    return () => {
      let run: RunRef = { replyId: node.id, after: chat.feed.cursor };
      if (step === undefined) reopen(chat, true);
      else run = { replyId: fork(chat, node, entry, step, request) };
      if (step === 0) steerAgain(chat, entry, request);
      const message = store?.();
      if (message)
        enqueue(chat, message, { ...request, options: { ...request.options, context: undefined } }, { steers: true });
      return { run, messageId: message?.id };
    };
  };
}

function findPoint(chat: Chat, order: TakeUp): { node: TreeNode; entry: StoredEntry; step?: number } {
  const { head, status } = chat.state;
  if (order.type === "resume" && order.checkpointId !== undefined) {
    const [, id = "", step] = /^(.+):(\d{1,6})$/.exec(order.checkpointId) ?? [];
    const node = chat.tree.find(id, head);
    const entry = node && chat.load(node);
    if (node && entry && Number(step) < countSteps(entry.message)) return { node, entry, step: Number(step) };
    throw new PerdureError("NOT_FOUND", "This chat has no such checkpoint.");
  }
  const needed = order.type === "resume" ? "interrupted" : "failed";
  const node = chat.tree.get(head);
  if (!node || status !== needed)
    throw conflict(`"${order.type}" needs a run that is ${needed}; this chat is ${status}.`);
  return { node, entry: chat.load(node), step: order.type === "retry" && order.from === "start" ? 0 : undefined };
}

const framing = new Set<Chunk["type"]>(["start", "finish", "error", "message-metadata"]);

/** Starts a version of a reply that shares its first steps. Their calls keep their results and do not run again. */
function fork(chat: Chat, node: TreeNode, entry: StoredEntry, step: number, request: Request): string {
  const chunks: Chunk[] = [];
  let steps = 0;
  for (const { event } of withoutWithdrawn(chat.logOf(node))) {
    if (event.type === "start-step" && steps++ === step) break;
    if (!framing.has(event.type)) chunks.push(event);
  }
  // Notes are in the order of their writing, so those of the shared steps end at the next step's own.
  const end = entry.notes.findIndex((note) => note.type === "step" && note.step >= step);
  const notes = entry.notes.slice(1, end < 0 ? undefined : end);
  const agent = notes.findLast((note) => note.type === "handoff")?.route.at(-1)?.agent;
  if (agent) chunks.push({ type: "message-metadata", messageMetadata: { agent } });
  endRun(chat, stopped);
  chat.state.head = node.parent;
  const replyId = beginReply(chat, request, undefined, step > 0 ? { chunks, notes } : undefined);
  // Nor may the page carry out the shared steps' actions again.
  const shared = chat.reply?.message.parts.filter(isToolPart) ?? [];
  for (const call of shared) if (actionOf(call)) chat.receipts.put("claim", `${replyId}:${call.toolCallId}`, true);
  announceHistory(chat);
  return replyId;
}
