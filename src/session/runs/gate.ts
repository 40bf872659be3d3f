import { findStaticAgent } from "../../agent/define/find-agent.ts";
import { reopenReply } from "../../agent/loop/end-reply.ts";
import { failedWith } from "../../agent/loop/run-host.ts";
import { startReply } from "../../agent/loop/start-reply.ts";
import type { Caller, Cause, InternalEvent, Origin } from "../../agent/record/internal-event.ts";
import type { MessageRecord } from "../../agent/record/message-record.ts";
import { clientStateOf, internalEventsOf, originOf, requestOf, stateOf } from "../../agent/record/message-record.ts";
import type { CheckedAnswer } from "../../agent/tools/check-answer.ts";
import { replacementOfState } from "../../agent/tools/state.ts";
import { conflict, PerdureError } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import { newId, noRun, type RunRef } from "../../protocol/ids.ts";
import { fixedLimits } from "../../protocol/limits.ts";
import { identityOf, isSameUser } from "../../protocol/messages.ts";
import type { ParsedCommand } from "../../protocol/parse-command.ts";
import { checkChallenge } from "../../user/client/challenge.ts";
import { ownKeyOf } from "../../user/client/own-key.ts";
import { reserveChatSlot } from "../../user/client/quotas.ts";
import type { Chat } from "../chat.ts";
import { isAdmitted } from "../check-access.ts";
import { checkRate } from "../commands/rate.ts";
import type { StoredMessage } from "../store/read-message.ts";
import type { QueuedMessage } from "../store/state.ts";
import { latestRunOf } from "./latest-run.ts";
import { endWorkOffBranch } from "./owned-work.ts";
import { dequeue, enqueue } from "./queue.ts";
import { endTask, type Task, tasksOf } from "./tasks.ts";
import type { IncomingMessage, RunRequest } from "./turns.ts";
import { addMessage, addSilentMessage, addToReply, endRun, isUnfinished, setStatus, stopped } from "./turns.ts";

// Every run starts or goes on through this file: nothing else can set a chat or a task `running`. A command meets `admit`
// first, and `checkGate` just before its change. The rest is called in a transaction, and cannot refuse by throwing.

type Obstacle = "suspended" | "no access" | "held";

function obstacleTo(chat: Chat, { caller }: RunRequest): Obstacle | undefined {
  if (chat.isSuspended) return "suspended";
  if (!isAdmitted(chat, caller)) return "no access";
  return chat.isHeld ? "held" : undefined;
}

export function causeOf(origin: Origin): Cause {
  return origin.by === "server" ? (origin.cause ?? "server") : "person";
}

type Asked = ParsedCommand["type"] | "voice" | "stateless-turn";

const needsAgent = new Set<Asked>(["edit", "regenerate", "resume", "retry", "voice"]);
const callsModel = new Set<Asked>([...needsAgent, "send", "stateless-turn"]);
const startsChat = new Set<Asked>(["send", "add-message", "voice"]);
const answersCall = new Set<Asked>(["approve", "tool-result", "answers"]);
// A run waits for these or is ended by them, so refusing one would only leave it hanging.
const exemptFromQuotas = new Set<Asked>([...answersCall, "stop", "interrupt", "claim", "cancel-task"]);

/** Refuses what its caller has no rate, budget or room left for. A run that no command starts meets the budget at its meter. */
export async function admit(chat: Chat, caller: Caller, asked: Asked): Promise<void> {
  const { env } = chat;
  const { user, owner, chatId, client, staff } = caller;
  if (exemptFromQuotas.has(asked) || staff) return;
  const hasOwnKey = async () => asked !== "stateless-turn" && chat.takesOwnKeys && (await ownKeyOf(env, user));
  const checkBudget = () =>
    chat
      .ledgerOf(user)
      .checkBudget()
      .catch(async (error) => (await hasOwnKey()) || Promise.reject(error));
  await Promise.all([
    client && checkRate(env, "turns", client.rateKey),
    callsModel.has(asked) && !chat.isHeld && checkBudget(),
    client && (callsModel.has(asked) || startsChat.has(asked)) && checkChallenge(env, user),
  ]);
  if (chat.isEmpty && startsChat.has(asked)) await reserveChatSlot(env, owner, chatId);
}

/** Only the visitor's own message, or an explicit `resume`, lets a restored chat go on. */
export function resumesRestoredChat(caller: Caller, asked: Asked): boolean {
  const isVisitor = originOf(caller).by === "client" && isSameUser(caller.user, caller.owner);
  return asked === "resume" || (isVisitor && (asked === "send" || asked === "edit"));
}

/** Throws for a command that asks for a run which can neither start nor wait in the queue. */
export function checkGate(chat: Chat, caller: Caller, asked: Asked): void {
  if (chat.isHeld && needsAgent.has(asked))
    throw conflict("A person has this chat, or is being fetched. The agent goes on once they hand it back.");
  if (chat.awaitsResume && (needsAgent.has(asked) || answersCall.has(asked)) && !resumesRestoredChat(caller, asked))
    throw conflict(
      "This chat was restored from a backup, and its work may have been done since. Send a message or resume it first.",
    );
}

/** Gives a message its turn, now or after the queue. If no run may start, it is stored without a reply. */
export function submit(
  chat: Chat,
  incoming: IncomingMessage,
  handling: Omit<QueuedMessage, "key" | "replyId"> = {},
  goesFirst = false,
): RunRef {
  const mustWait =
    isUnfinished(chat.state.status) ||
    (chat.state.queue.length > 0 && !goesFirst) ||
    (chat.isSuspended && !handling.isSilent);
  return mustWait ? { replyId: enqueue(chat, incoming, handling) } : takeTurn(chat, incoming, handling);
}

/** Gives the queued messages their turns, for as long as no run is unfinished. Every transaction ends with it. */
export function startNext(chat: Chat): void {
  for (
    let [next] = chat.state.queue;
    next && !isUnfinished(chat.state.status) && !chat.isSuspended;
    [next] = chat.state.queue
  )
    takeTurn(chat, dequeue(chat, next), next);
}

function takeTurn(
  chat: Chat,
  incoming: IncomingMessage,
  { isSilent, unattendedRuns, replyId }: Partial<QueuedMessage>,
): RunRef {
  if (isSilent || obstacleTo(chat, incoming.request)) {
    addSilentMessage(chat, incoming);
    return noRun;
  }
  addMessage(chat, incoming);
  return beginReply(chat, { ...incoming.request, cause: causeOf(incoming.origin) }, { replyId, unattendedRuns });
}

/** What a new version takes over from the one that it replaces. */
export interface Inheritance {
  chunks: Chunk[];
  internalEvents: InternalEvent[];
}

/**
 * Starts a reply after the message `parent`, or after an edited question that goes there. Work that the replaced replies
 * began ends with them, but for the calls in `inherited`.
 */
export function startVersion(
  chat: Chat,
  request: RunRequest,
  {
    parent,
    question,
    replaced,
    inherited,
  }: { parent: number; question?: IncomingMessage; replaced?: StoredMessage; inherited?: Inheritance },
): RunRef {
  endRun(chat, stopped);
  chat.state.head = parent;
  if (question) addMessage(chat, question);
  const keptCallIds = inherited?.chunks.flatMap((chunk) => ("toolCallId" in chunk ? chunk.toolCallId : [])) ?? [];
  const handOver = endWorkOffBranch(chat, "replaced", { of: replaced?.key, callIds: keptCallIds });
  const run = beginReply(chat, { ...request, cause: causeOf(originOf(request.caller)) }, { replaced, inherited });
  handOver(chat.state.head);
  return run;
}

/** Has the agent answer what came while it was held. */
export function answerAfterHold(chat: Chat): void {
  const [last] = chat.recordsFrom(chat.state.head);
  const latestRun = latestRunOf(chat);
  if (last?.message.role !== "user" || !latestRun || isUnfinished(chat.state.status)) return;
  // The reply runs on the terms of the last one, so that must be the same person's.
  const request = requestOf(latestRun);
  const sender = (last.origin.by === "client" && last.origin.identity) || identityOf(request.caller.owner);
  if (sender === identityOf(request.caller.user) && !obstacleTo(chat, request))
    beginReply(chat, { ...request, cause: "hand-back" }, {});
}

function beginReply(
  chat: Chat,
  request: RunRequest,
  {
    replyId = newId("msg"),
    unattendedRuns = request.cause === "task" ? 1 : undefined,
    replaced,
    inherited,
  }: Partial<QueuedMessage> & { replaced?: StoredMessage; inherited?: Inheritance },
): RunRef {
  const { state, tree, limits } = chat;
  const previous = latestRunOf(chat);
  const { start, opening, internalEvents } = startReply(
    findStaticAgent(chat.agents, request.options.agent),
    replyId,
    request,
    previous,
  );
  // A client that reads only streams still has the replaced version's state, so a new version sends the state again.
  const isVersion =
    stateOf(previous) !== null &&
    tree.childrenOf(tree.get(state.head)?.parent ?? 0).length + tree.childrenOf(state.head).length > 1;
  const hasSteps = Boolean(inherited?.chunks.length);
  const before = hasSteps ? (inherited?.chunks ?? []) : isVersion ? [replacementOfState(clientStateOf(previous))] : [];
  const told = takeNotices(chat, hasSteps ? undefined : replaced);
  chat.append({ id: replyId, role: "assistant", parts: [] }, { by: "run" });
  addToReply(
    chat,
    [start, ...before, ...told.chunks, ...(hasSteps ? [{ type: "start-step" } as const] : opening)],
    [...internalEvents, ...(inherited?.internalEvents ?? []), ...told.internalEvents],
  );
  // A new reply ends the wait for the events that came for the one before.
  const events = state.events?.filter(({ cursor = 0 }) => state.tasks?.some(({ since }) => since <= cursor));
  state.events = events?.length ? events : undefined;
  state.unattendedRuns = unattendedRuns === undefined ? undefined : (state.unattendedRuns ?? 0) + unattendedRuns;
  setRunning(chat, false);
  if ((state.unattendedRuns ?? 0) > limits.unattendedRuns) {
    const text = `The agent has stopped at its limit of ${limits.unattendedRuns} runs in a row with no word from a person. Write to let it go on.`;
    endRun(chat, failedWith(new PerdureError("TOO_MANY_UNATTENDED_RUNS", text)));
  }
  return { replyId };
}

/** What the next reply is to know and show. A new version must still know what the one before it was told. */
function takeNotices({ state }: Chat, replaced?: StoredMessage): Inheritance {
  const pending = state.notices ?? [];
  state.notices = undefined;
  const shownBefore = replaced?.message.parts.filter(({ type }) => type === "data-task") ?? [];
  return {
    chunks: [
      ...(shownBefore as Chunk[]),
      ...pending.flatMap(({ task }): Chunk[] => (task ? [{ type: "data-task", data: task }] : [])),
    ],
    internalEvents: [
      ...(replaced ? internalEventsOf(replaced, "notice") : []),
      ...pending.map(({ text, followsQuestion }) => ({ type: "notice" as const, text, followsQuestion })),
    ],
  };
}

function setRunning(chat: Chat, wasInterrupted: boolean): void {
  Object.assign(chat.state, { crashes: 0, heldReply: undefined });
  chat.wasInterrupted = wasInterrupted;
  setStatus(chat, "running");
}

/** Whether a run may go on. A person can vouch for one whose requester has lost their share; a timer cannot. */
function mayGoOn(chat: Chat, reply: MessageRecord, cause: Cause): boolean {
  if (cause === "person") chat.state.unattendedRuns = undefined;
  return cause === "person" || cause === "server" || isAdmitted(chat, requestOf(reply).caller);
}

/** Takes the chat's paused or failed reply up again, with these chunks first. */
export function reopen(chat: Chat, cause: Cause, wasInterrupted: boolean, chunks: Chunk[] = []): void {
  const { reply } = chat;
  if (!reply) return;
  if (!mayGoOn(chat, reply, cause)) return void endRun(chat, stopped);
  const { status, finishedAt } = reply.message.metadata ?? {};
  const pause = { type: "pause", start: finishedAt ?? Date.now(), end: Date.now() } as const;
  addToReply(chat, [reopenReply(reply), ...chunks], status === "interrupted" ? [pause] : []);
  setRunning(chat, wasInterrupted);
}

/** Adds answers to the calls of the chat's reply or of a task, and lets it go on. Returns the cursor that follows the answers. */
export function answerCalls(
  chat: Chat,
  task: Task | undefined,
  cause: Cause,
  { chunks, failure }: CheckedAnswer,
): number {
  if (task) {
    task.stored.status = "running";
    task.commit(chunks);
    task.run?.notifyAnswered();
    if (failure) endTask(chat, task, { error: failure.message });
    else if (!mayGoOn(chat, task.reply, cause)) endTask(chat, task, "cancelled");
    return chat.feed.cursor;
  }
  addToReply(chat, chunks);
  const after = chat.feed.cursor;
  if (chat.state.status === "waiting") reopen(chat, cause, false);
  else chat.run?.notifyAnswered();
  if (failure) endRun(chat, failedWith(failure));
  return after;
}

/** Throws if a reply may not start this task. It is called before the transaction, as the refusal is the call's result. */
export function checkTaskMayStart(chat: Chat, request: RunRequest): void {
  if (!isAdmitted(chat, request.caller))
    throw conflict("It was not started: the person who asked is no longer in this chat.");
  if ((chat.state.tasks?.length ?? 0) >= fixedLimits.backgroundTasks)
    throw conflict(`It was not started: a chat can have ${fixedLimits.backgroundTasks} background tasks at once.`);
}

export function startTask(chat: Chat, id: string, chunks: Chunk[], internalEvents: InternalEvent[]): void {
  const { state } = chat;
  // A task that begins with a wait must not pass for one that a crash interrupted.
  const status = chunks.at(-1)?.type === "tool-approval-request" ? "waiting" : "running";
  state.tasks = [...(state.tasks ?? []), { id, since: state.head, key: chat.nextKey(), last: 0, status, crashes: 0 }];
  chat.receipts.put("task", id, true);
  tasksOf(chat).at(-1)?.commit(chunks, internalEvents);
}
