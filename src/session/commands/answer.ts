import { findAgent, lookUpAgent, permits } from "../../agent/define/find-agent.ts";
import { announceAgain, approvalChunk, resultChunk } from "../../agent/loop/end-reply.ts";
import { contextOf } from "../../agent/loop/prepare-run.ts";
import { type Caller, lastCallsOf, requestOf, stateOf } from "../../agent/record/message-record.ts";
import { findTool } from "../../agent/tools/find-tool.ts";
import { isClientCall, type ResolvedTool, validateValue } from "../../agent/tools/resolve-tools.ts";
import { parseStoredInput } from "../../agent/tools/tool-input.ts";
import { isShared } from "../../features/sharing/index.ts";
import { conflict, invalid, PerdureError } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import { isSameUser, isSettled, type ToolPart, toolNameOf } from "../../protocol/messages.ts";
import type { CallAnswer, ClientReplyCopy } from "../../protocol/parse-chat-request.ts";
import { shorten, toResult } from "../../support/values.ts";
import type { Chat } from "../chat.ts";
import { addToReply } from "../runtime/turns.ts";
import { continueAfterAnswer, openCalls } from "../runtime/waits.ts";
import { continuationOf } from "../transports/ai-sdk/continuation.ts";
import { isOwnRun } from "./authorize-command.ts";
import type { Plan } from "./plan.ts";

/** The call that an answer is for, if it still waits for one. The first answer wins. */
function waitingCall(chat: Chat, answer: CallAnswer): ToolPart | undefined {
  return openCalls(chat).find((call) => {
    if (answer.type === "approve") return call.state === "approval-requested" && call.approval.id === answer.approvalId;
    const isAllowed = !call.approval || call.approval.approved === true;
    return call.toolCallId === answer.toolCallId && isClientCall(call) && isAllowed;
  });
}

function isOwner({ user, owner }: Caller): boolean {
  return isSameUser(user, owner);
}

async function toolOf(chat: Chat, caller: Caller, call: ToolPart): Promise<ResolvedTool | undefined> {
  const { reply, tree } = chat;
  if (!reply) return undefined;
  const request = requestOf(reply);
  const context = contextOf(
    request,
    chat.env,
    () => stateOf(reply),
    () => isShared(chat),
  );
  const agent = await lookUpAgent(chat.agents, request.options.agent, context);
  if (!agent) return undefined;
  if (isOwner(caller)) await findAgent([agent], undefined, { ...context, user: caller.user });
  const before = tree.get(tree.get(reply.key)?.parent ?? 0);
  return findTool({ agent, reply, question: before && chat.load(before) }, call, context).catch((error) => {
    // The answer is taken, and the run then fails with this same error.
    if (error instanceof PerdureError && error.code === "UNKNOWN_AGENT") return undefined;
    throw error;
  });
}

/** Checks who answers and what, against the stored call. The client's copy of the arguments counts for nothing. */
async function toChunk(
  chat: Chat,
  caller: Caller,
  answer: CallAnswer,
  call: ToolPart,
  isStrict: boolean,
): Promise<Chunk> {
  const requester = chat.reply ? requestOf(chat.reply).caller.user : caller.user;
  const tool = await toolOf(chat, caller, call);
  if (answer.type === "approve") {
    const canApprove = isOwner(caller) && !answer.approved ? undefined : tool?.canApprove;
    const input = tool && chat.reply && (await parseStoredInput(tool, chat.reply, call));
    const parsed = input && "value" in input ? input.value : call.input;
    const pending = { toolName: toolNameOf(call), toolCallId: call.toolCallId, input: parsed, requester };
    const isAllowed = canApprove
      ? await permits("canApprove", () => canApprove(caller.user, pending))
      : isOwner(caller);
    if (!isAllowed) throw new PerdureError("FORBIDDEN", `You may not approve this call of "${pending.toolName}".`);
    return approvalChunk(call, answer);
  }
  if (!isOwnRun(chat.reply, caller))
    throw new PerdureError("FORBIDDEN", "Only the person who asked for a reply can answer its client tools.");
  if (answer.errorText !== undefined || !tool?.outputSchema) return plainResult(answer);
  const checked = await validateValue(tool.outputSchema, answer.output);
  if (checked.problem === undefined) return plainResult({ ...answer, output: checked.value });
  const errorText = `The tool's result is not valid: ${checked.problem}`;
  // A stock client cannot take a result back to correct it, so there the model is told instead.
  if (isStrict) throw invalid(errorText);
  return plainResult({ ...answer, errorText });
}

function plainResult({ toolCallId, output, errorText }: Extract<CallAnswer, { type: "tool-result" }>): Chunk {
  return resultChunk(toolCallId, { output: toResult(output), errorText: errorText && shorten(errorText, 4000) });
}

function addAnswer(chat: Chat, call: ToolPart, chunk: Chunk): void {
  const freesClient = chunk.type === "tool-approval-response" && chunk.approved && isClientCall(call);
  addToReply(chat, freesClient ? [chunk, announceAgain(call)] : [chunk]);
}

/** The `approve` and `tool-result` commands. */
export async function answer(chat: Chat, caller: Caller, command: CallAnswer): Promise<Plan> {
  const findCall = () => {
    const call = waitingCall(chat, command);
    if (call) return call;
    if (chat.state.status === "interrupted") throw conflict("The run is interrupted. Resume it first.");
    throw conflict("No call waits for this answer: it was answered already, or the conversation has gone on.");
  };
  const chunk = await toChunk(chat, caller, command, findCall(), true);
  return () => {
    const call = findCall();
    return () => {
      addAnswer(chat, call, chunk);
      const run = { replyId: chat.reply?.message.id ?? "", after: chat.feed.cursor };
      continueAfterAnswer(chat);
      return { run };
    };
  };
}

/** A stock client's copy of a reply: takes the answers that are news, and passes over the rest. */
export async function answers(chat: Chat, caller: Caller, command: ClientReplyCopy): Promise<Plan> {
  const chunks = new Map<CallAnswer, Chunk>();
  const calls = chat.reply ? lastCallsOf(chat.reply) : [];
  for (const answer of command.answers) {
    // A result may come together with the approval that allows it.
    const isFor = (call: ToolPart) => answer.type === "tool-result" && call.toolCallId === answer.toolCallId;
    const call =
      waitingCall(chat, answer) ?? calls.find((call) => isFor(call) && isClientCall(call) && !isSettled(call));
    if (call) chunks.set(answer, await toChunk(chat, caller, answer, call, false));
  }
  return () => {
    const node = command.messageId
      ? chat.tree.find(command.messageId, chat.state.head)
      : chat.tree.get(chat.state.head);
    if (node?.role !== "assistant") {
      throw invalid("The last message must be the user's, or a reply of this chat with answers to its calls.");
    }
    return () => {
      const before = chat.feed.cursor;
      for (const [answer, chunk] of node.key === chat.state.head ? chunks : []) {
        const call = waitingCall(chat, answer);
        if (call) addAnswer(chat, call, chunk);
      }
      if (chat.feed.cursor > before) continueAfterAnswer(chat);
      return { run: { replyId: node.id, after: continuationOf(chat, node, command) ?? before } };
    };
  };
}

/** Keeps the results that a stock client added and never posted, before a new message closes the calls. */
export function lateResults(chat: Chat, previous?: ClientReplyCopy): void {
  for (const answer of previous?.answers ?? []) {
    const call = waitingCall(chat, answer);
    if (!call) continue;
    if (answer.type === "tool-result") addToReply(chat, [plainResult(answer)]);
    else if (!answer.approved) addToReply(chat, [approvalChunk(call, answer)]);
  }
}
