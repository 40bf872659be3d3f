import { personalResultNotice } from "../../agent/prompt/render-context.ts";
import type { Caller, InternalEvent } from "../../agent/record/internal-event.ts";
import { internalEventsOf, isRequestedBy, requestOf } from "../../agent/record/message-record.ts";
import { countCheckpoints } from "../../agent/record/steps.ts";
import { conflict, PerdureError } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import type { RunRef } from "../../protocol/ids.ts";
import { actionOf, isToolPart } from "../../protocol/messages.ts";
import type { ParsedCommandOf } from "../../protocol/parse-command.ts";
import type { Chat } from "../chat.ts";
import { enqueue, steerAgain } from "../runtime/queue.ts";
import { beginReply, endRun, type RunRequest, reopen, stopped } from "../runtime/turns.ts";
import type { TreeNode } from "../store/message-tree.ts";
import type { StoredMessage } from "../store/read-message.ts";
import { isAboutMessage, withoutWithdrawn } from "../transports/replay.ts";
import { prepareUserMessage } from "./attachments.ts";
import { announceHistory, type Plan } from "./plan.ts";
import { createRunRequest, optionsToRepeat } from "./run-request.ts";

type ResumeOrRetry = ParsedCommandOf<"resume" | "retry">;

/** `resume` and `retry`: the reply goes on where it stands, or a new version of it does from an earlier point. */
export async function resumeOrRetry(chat: Chat, caller: Caller, command: ResumeOrRetry): Promise<Plan> {
  const { record: earlier } = findResumePoint(chat, command);
  // A run never has the identity of staff: its tools and budget stay those of the person who asked.
  const requester = caller.staff ? requestOf(earlier).caller : caller;
  const request = await createRunRequest(chat, requester, {
    ...optionsToRepeat(earlier, requester),
    agent: requestOf(earlier).options.agent,
  });
  return () => {
    const { node, record, step } = findResumePoint(chat, command);
    const storeMessage = command.message && prepareUserMessage(chat, caller, command.message);
    return () => {
      let run: RunRef = { replyId: node.id, after: chat.feed.cursor };
      if (step === undefined) reopen(chat, true);
      else run = { replyId: fork(chat, node, record, step, request) };
      if (step === 0) steerAgain(chat, record, request);
      const message = storeMessage?.();
      if (message)
        enqueue(chat, message, { ...request, options: { ...request.options, context: undefined } }, { steers: true });
      return { run, messageId: message?.id };
    };
  };
}

function findResumePoint(chat: Chat, command: ResumeOrRetry): { node: TreeNode; record: StoredMessage; step?: number } {
  const { head, status } = chat.state;
  if (command.type === "resume" && command.checkpointId !== undefined) {
    const [, id = "", step] = /^(.+):(\d{1,6})$/.exec(command.checkpointId) ?? [];
    const node = chat.branch.find(id, head);
    const record = node && chat.load(node);
    if (node && record && Number(step) < countCheckpoints(record.message)) return { node, record, step: Number(step) };
    throw new PerdureError("NOT_FOUND", "This chat has no such checkpoint.");
  }
  const needed = command.type === "resume" ? "interrupted" : "failed";
  const node = chat.tree.get(head);
  if (!node || status !== needed)
    throw conflict(`"${command.type}" needs a run that is ${needed}; this chat is ${status}.`);
  return { node, record: chat.load(node), step: command.type === "retry" && command.from === "start" ? 0 : undefined };
}

/** Starts a version of a reply that shares its first steps. Their calls keep their results and do not run again. */
function fork(chat: Chat, node: TreeNode, record: StoredMessage, step: number, request: RunRequest): string {
  const chunks: Chunk[] = [];
  let steps = 0;
  for (const { event } of withoutWithdrawn(chat.logOf(node))) {
    if (event.type === "start-step" && steps++ === step) break;
    if (!isAboutMessage(event)) chunks.push(event);
  }
  // Internal events are in the order of their writing, so those of the shared steps end at the next `step` event.
  const end = record.internalEvents.findIndex(
    (internalEvent) => internalEvent.type === "step" && internalEvent.step >= step,
  );
  const shared =
    step === 0 ? internalEventsOf(record, "input") : record.internalEvents.slice(1, end < 0 ? undefined : end);
  const internalEvents = isRequestedBy(record, request.caller.user) ? shared : shared.flatMap(withoutPersonalData);
  const agent = internalEvents.findLast((internalEvent) => internalEvent.type === "handoff")?.route.at(-1)?.agent;
  if (agent) chunks.push({ type: "message-metadata", messageMetadata: { agent } });
  endRun(chat, stopped);
  chat.state.head = node.parent;
  const replyId = beginReply(chat, request, undefined, { chunks: step === 0 ? [] : chunks, internalEvents });
  // Claim the copied steps' actions, so that the page does not carry them out again.
  for (const call of chat.reply?.message.parts.filter(isToolPart) ?? [])
    if (actionOf(call)) chat.receipts.put("claim", `${replyId}:${call.toolCallId}`, true);
  announceHistory(chat);
  return replyId;
}

/**
 * For a version that another person asks for, whose prompts must not hold the first requester's memories or personal
 * results.
 */
function withoutPersonalData(internalEvent: InternalEvent): InternalEvent[] {
  if (internalEvent.type === "recall") return [];
  if (internalEvent.type !== "result" || !internalEvent.isPersonal) return [internalEvent];
  return [{ type: "result", toolCallId: internalEvent.toolCallId, withheld: { output: personalResultNotice } }];
}
