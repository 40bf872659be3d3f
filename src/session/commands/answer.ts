import { roleOf } from "../../access/policy.ts";
import { contextOf } from "../../agent/define/context.ts";
import { findAgent, lookUpAgent } from "../../agent/define/find-agent.ts";
import { isClientCall } from "../../agent/record/call-kind.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import { type MessageRecord, originOf, requestOf, stateOf } from "../../agent/record/message-record.ts";
import { type CheckedAnswer, checkApproval, checkClientResult } from "../../agent/tools/check-answer.ts";
import { conflict, invalid, type PerdureError } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import type { ToolPart } from "../../protocol/messages.ts";
import type { CallAnswer, ClientReplyCopy } from "../../protocol/parse-chat-request.ts";
import type { Chat } from "../chat.ts";
import { answerCalls, causeOf } from "../runs/gate.ts";
import { addToReply } from "../runs/turns.ts";
import { openCalls, waitingApprovals } from "../runs/waits.ts";
import type { StoredMessage } from "../store/read-message.ts";
import { continuationOf } from "../transports/ai-sdk/continuation.ts";
import type { Plan } from "./plan.ts";

/** The call that an answer is for, if it still waits for one. The first answer wins. */
function waitingCall(chat: Chat, answer: CallAnswer): ToolPart | undefined {
  return openCalls(chat).find((call) => {
    if (answer.type === "approve") return call.state === "approval-requested" && call.approval.id === answer.approvalId;
    const isApproved = !call.approval || call.approval.approved === true;
    return call.toolCallId === answer.toolCallId && isClientCall(call) && isApproved;
  });
}

export async function checkAnswer(
  chat: Chat,
  caller: Caller,
  answer: CallAnswer,
  call: ToolPart,
  ifInvalid: "refuse" | "tell-model",
  reply: MessageRecord = chat.reply as StoredMessage,
): Promise<CheckedAnswer> {
  const request = requestOf(reply);
  const context = contextOf(request, chat.env, { state: () => stateOf(reply), isShared: () => chat.isShared });
  const agent = await lookUpAgent(chat.agents, request.options.agent, context);
  // An owner who has since lost the use of the agent cannot take its run further. The server has none of their claims.
  if (agent && roleOf(caller) === "owner") await findAgent([agent], undefined, { ...context, user: caller.user });

  const turn = {
    agent,
    reply,
    question: reply === chat.reply ? chat.parentOf(chat.reply) : undefined,
    context,
  };
  const answering = { turn, actor: caller, call };
  return answer.type === "approve" ? checkApproval(answering, answer) : checkClientResult(answering, answer, ifInvalid);
}

/** Adds those answers whose calls still wait for them, and gives the cursor that follows them. */
function addAnswers(chat: Chat, caller: Caller, answers: Map<CallAnswer, CheckedAnswer>): number {
  const before = chat.feed.cursor;
  let failure: PerdureError | undefined;
  // One at a time, as a result may wait only once the approval before it is in.
  for (const [answer, checked] of answers) {
    if (!waitingCall(chat, answer)) continue;
    addToReply(chat, checked.chunks);
    failure ??= checked.failure;
  }
  return chat.feed.cursor > before
    ? answerCalls(chat, undefined, causeOf(originOf(caller)), { chunks: [], failure })
    : before;
}

function answeredAlready(): PerdureError {
  return conflict("No call waits for this answer: it was answered already, or the conversation has gone on.");
}

/** The `approve` and `tool-result` commands. */
export async function answerCall(chat: Chat, caller: Caller, command: CallAnswer): Promise<Plan> {
  const findApproval = () =>
    waitingApprovals(chat).find(({ call }) => command.type === "approve" && call.approval.id === command.approvalId);
  const approval = findApproval();
  const recordDecision = () => {
    if (approval && caller.staff && command.type === "approve") chat.notes.addDecision(caller, approval.call, command);
  };
  if (approval?.run.task) {
    const checked = await checkAnswer(chat, caller, command, approval.call, "refuse", approval.run.reply);
    return () => {
      if (!findApproval()) throw answeredAlready();
      return () => {
        recordDecision();
        answerCalls(chat, approval.run.task, causeOf(originOf(caller)), checked);
        return undefined;
      };
    };
  }
  const findCall = () => {
    const call = waitingCall(chat, command);
    if (call) return call;
    if (chat.state.status === "interrupted") throw conflict("The run is interrupted. Resume it first.");
    throw answeredAlready();
  };
  const call = findCall();
  const replyId = chat.reply?.message.id ?? "";
  const checked = await checkAnswer(chat, caller, command, call, "refuse");
  return () => {
    findCall();
    if (chat.reply?.message.id !== replyId) throw conflict("The conversation has gone on.");
    return () => {
      recordDecision();
      return { run: { replyId, after: addAnswers(chat, caller, new Map([[command, checked]])) } };
    };
  };
}

/** Takes the new answers from a stock client's copy of a reply, and ignores the rest. */
export async function takeAnswersFromCopy(chat: Chat, caller: Caller, copy: ClientReplyCopy): Promise<Plan> {
  const answers = new Map<CallAnswer, CheckedAnswer>();
  const { reply } = chat;
  for (const answer of copy.answers) {
    // A result may come together with the approval that allows it.
    const isFor = (call: ToolPart) =>
      answer.type === "tool-result" && call.toolCallId === answer.toolCallId && isClientCall(call);
    const call = waitingCall(chat, answer) ?? openCalls(chat).find(isFor);
    if (call) answers.set(answer, await checkAnswer(chat, caller, answer, call, "tell-model"));
  }
  return () => {
    const { tree, state } = chat;
    const node = copy.messageId ? chat.branch.find(copy.messageId, state.head) : tree.get(state.head);
    if (node?.role !== "assistant") {
      throw invalid("The last message must be the user's, or a reply of this chat with answers to its calls.");
    }
    return () => {
      const before = chat.feed.cursor;
      if (node.key === state.head && node.key === reply?.key) addAnswers(chat, caller, answers);
      return { run: { replyId: node.id, after: continuationOf(chat, node, copy) ?? before } };
    };
  };
}

/**
 * Results and denials that a stock client holds and never posted. The function that this returns adds them, before a new
 * message closes the calls. One that the caller may not give is passed over, since it must not cost them their message.
 */
export async function checkUnpostedAnswers(chat: Chat, caller: Caller, copy?: ClientReplyCopy): Promise<() => void> {
  const answers = new Map<CallAnswer, Chunk[]>();
  const { head } = chat.state;
  for (const answer of copy?.answers ?? []) {
    const call = waitingCall(chat, answer);
    if (!call || (answer.type === "approve" && answer.approved)) continue;
    const checked = await checkAnswer(chat, caller, answer, call, "tell-model").catch(() => undefined);
    if (checked) answers.set(answer, checked.chunks);
  }
  return () => {
    for (const [answer, chunks] of answers)
      if (chat.state.head === head && waitingCall(chat, answer)) addToReply(chat, chunks);
  };
}
