import { personalResultNotice } from "../../agent/prompt/render-context.ts";
import { isModelsCall } from "../../agent/record/call-kind.ts";
import { announceAgain, wasNeverRun } from "../../agent/record/chunks.ts";
import type { Caller, InternalEvent } from "../../agent/record/internal-event.ts";
import {
  internalEventsOf,
  isRequestedBy,
  lastCallsOf,
  originOf,
  requestOf,
} from "../../agent/record/message-record.ts";
import { countCheckpoints } from "../../agent/record/steps.ts";
import { conflict, PerdureError } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import { newId, type RunRef } from "../../protocol/ids.ts";
import { actionOf, isToolPart, type ToolPart } from "../../protocol/messages.ts";
import type { ParsedCommandOf } from "../../protocol/parse-command.ts";
import type { Chat } from "../chat.ts";
import { causeOf, reopen, startVersion, submit } from "../runs/gate.ts";
import { steerAgain } from "../runs/queue.ts";
import type { RunRequest } from "../runs/turns.ts";
import { addToReply } from "../runs/turns.ts";
import type { TreeNode } from "../store/message-tree.ts";
import type { StoredMessage } from "../store/read-message.ts";
import { amend } from "../store/read-message.ts";
import { isAboutMessage, withoutWithdrawn } from "../transports/replay.ts";
import { checkAnswer } from "./answer.ts";
import { prepareUserMessage } from "./attachments.ts";
import { announceHistory, type Plan } from "./plan.ts";
import { createRunRequest, optionsToRepeat } from "./run-request.ts";

type ResumeOrRetry = ParsedCommandOf<"resume" | "retry">;

/** `resume` and `retry`: the reply goes on where it stands, or a new version of it does from an earlier point. */
export async function resumeOrRetry(chat: Chat, caller: Caller, command: ResumeOrRetry): Promise<Plan> {
  // A restored chat goes on from wherever it stands.
  const isPlainResume = command.type === "resume" && command.checkpointId === undefined && !command.message;
  if (isPlainResume && chat.awaitsResume && chat.state.status !== "interrupted") return () => () => undefined;
  const { record: earlier, step: from } = findResumePoint(chat, command);
  const callsToRun =
    command.type === "retry" && from === undefined ? await reopenUnrunCalls(chat, caller, earlier) : [];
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
      if (step === undefined) reopen(chat, causeOf(originOf(caller)), callsToRun.length === 0, callsToRun);
      else run = fork(chat, node, record, step, request);
      if (step === 0) steerAgain(chat, record, request);
      const message = storeMessage?.();
      const withoutContext = { ...request, options: { ...request.options, context: undefined } };
      if (message) submit(chat, { message, origin: originOf(caller), request: withoutContext }, { steers: true });
      return { run, messageId: message?.id };
    };
  };
}

/**
 * The chunks that open the calls which a failure closed before they began. Nobody could tell then who may approve a tool
 * that was gone, so an approval stands only if this caller could give it now, and is otherwise asked for again.
 */
async function reopenUnrunCalls(chat: Chat, caller: Caller, reply: StoredMessage): Promise<Chunk[]> {
  const reopenCall = async (call: ToolPart): Promise<Chunk[]> => {
    const { toolCallId, toolMetadata } = call;
    const announced = { ...announceAgain(call), toolMetadata } as Chunk;
    if (!call.approval) return [announced];
    const approval = { type: "approve", approvalId: newId("apr"), approved: true } as const;
    const asked = { ...call, approval: { id: approval.approvalId } } as ToolPart;
    const checked = await checkAnswer(chat, caller, approval, asked, "refuse").catch((error) =>
      error?.code === "FORBIDDEN" ? undefined : Promise.reject(error),
    );
    if (checked?.failure) throw checked.failure;
    return [
      announced,
      { type: "tool-approval-request", approvalId: approval.approvalId, toolCallId },
      ...(checked?.chunks ?? []),
    ];
  };
  return (await Promise.all(lastCallsOf(reply).filter(isModelsCall).filter(wasNeverRun).map(reopenCall))).flat();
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
function fork(chat: Chat, node: TreeNode, record: StoredMessage, step: number, request: RunRequest): RunRef {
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
    step === 0
      ? internalEventsOf(record, "input")
      : record.internalEvents.slice(1, end < 0 ? undefined : end).flatMap(withoutUsage);
  const internalEvents = isRequestedBy(record, request.caller.user) ? shared : shared.flatMap(withoutPersonalData);
  const agent = internalEvents.findLast((internalEvent) => internalEvent.type === "handoff")?.route.at(-1)?.agent;
  if (agent) chunks.push({ type: "message-metadata", messageMetadata: { agent } });
  const inherited = { chunks: step === 0 ? [] : chunks, internalEvents };
  const { replyId } = startVersion(chat, request, { parent: node.parent, replaced: record, inherited });
  // The copy is made from the chunks as they were sent, and words that were never heard must not come back with it.
  for (const amendment of internalEventsOf(record, "amendment")) {
    if (chat.reply?.message.parts[amendment.index]?.type !== "text") continue;
    amend(chat.reply.message, amendment);
    addToReply(chat, [], [amendment]);
  }
  // Claim the copied steps' actions, so that the page does not carry them out again.
  for (const call of chat.reply?.message.parts.filter(isToolPart) ?? [])
    if (actionOf(call)) chat.receipts.put("claim", `${replyId}:${call.toolCallId}`, true);
  announceHistory(chat);
  return { replyId };
}

/** The shared steps' model calls have been counted once already. */
function withoutUsage(internalEvent: InternalEvent): InternalEvent[] {
  if (internalEvent.type === "usage" || internalEvent.type === "amendment") return [];
  return [internalEvent.type === "step" ? { ...internalEvent, isMetered: true } : internalEvent];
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
