import { isClientCall, type WorkflowWait, waitOf } from "../../agent/record/call-kind.ts";
import { approvalChunk, resultChunk } from "../../agent/record/chunks.ts";
import { hasOpenStep, lastCallsOf, type MessageRecord } from "../../agent/record/message-record.ts";
import type { Chunk } from "../../protocol/events.ts";
import { isSettled, needsStaff, type ToolPart } from "../../protocol/messages.ts";
import { never } from "../../support/deadlines.ts";
import type { Chat } from "../chat.ts";
import type { KeptEvent } from "../store/state.ts";
import { answerCalls } from "./gate.ts";
import { type Task, tasksOf } from "./tasks.ts";

// What a run waits for. A timer or an event settles its call just as a client's answer would.

/** The calls of the chat's own run that an answer could still reach. */
export function openCalls({ reply, state }: Chat): ToolPart[] {
  if (!reply || hasOpenStep(reply) || (state.status !== "running" && state.status !== "waiting")) return [];
  return lastCallsOf(reply).filter((call) => !isSettled(call));
}

/** An unfinished run, as approvals, events and timers see it: the chat's own, or a task. */
export interface OpenRun {
  task?: Task;
  /** The key of the reply in which it began. */
  since: number;
  reply: MessageRecord;
  /** The calls that an answer could still reach. */
  calls: ToolPart[];
}

export interface WaitingApproval {
  run: OpenRun;
  call: Extract<ToolPart, { state: "approval-requested" }>;
}

export function openRunsOf(chat: Chat): OpenRun[] {
  const [{ reply }, calls] = [chat, openCalls(chat)];
  const tasks = tasksOf(chat).map((task) => ({
    task,
    since: task.stored.since,
    reply: task.reply,
    calls: lastCallsOf(task.reply).filter((call) => !isSettled(call)),
  }));
  return reply && calls.length > 0 ? [{ since: reply.key, reply, calls }, ...tasks] : tasks;
}

export function waitingApprovals(chat: Chat): WaitingApproval[] {
  return openRunsOf(chat).flatMap((run) =>
    run.calls.flatMap((call) => (call.state === "approval-requested" ? { run, call } : [])),
  );
}

export function waitsForStaff(chat: Chat): boolean {
  return openCalls(chat).some((call) => call.state === "approval-requested" && needsStaff(call));
}

/** Whether the run waits only for the visitor, whose next message then ends it. */
export function waitsForPerson(chat: Chat): boolean {
  return (
    chat.state.status === "waiting" &&
    !waitsForStaff(chat) &&
    openCalls(chat).some((call) => call.state === "approval-requested" || isClientCall(call))
  );
}

interface Wait {
  call: ToolPart;
  wait: WorkflowWait;
  /** The event that it waits for, if that has come. */
  arrived?: KeptEvent;
}

function waitsOf(chat: Chat, run: OpenRun): Wait[] {
  const ownCursor = run.task ? 0 : never;
  return run.calls.flatMap((call) => {
    const wait = waitOf(call);
    if (!wait || call.approval?.approved !== undefined) return [];
    const isAwaited = ({ name, cursor = ownCursor }: KeptEvent) =>
      wait.type === "event" && wait.name === name && cursor >= run.since;
    return { call, wait, arrived: chat.state.events?.find(isAwaited) };
  });
}

/** When the next wait is over. An event that came before its wait makes that now. */
export function nextWaitEnd(chat: Chat): number {
  const waits = openRunsOf(chat).flatMap((run) => waitsOf(chat, run));
  return Math.min(...waits.map(({ wait, arrived }) => (arrived ? 0 : (wait.until ?? never))));
}

/** Settles the waits that are over, and says whether there were any. Call it in a transaction. */
export function settleWaits(chat: Chat): boolean {
  if (chat.isSuspended) return false;
  // Every call that waits for an event gets it, as the first may have lost a `Promise.race` and be awaited by nobody.
  const isOver = ({ wait, arrived }: Wait) => arrived !== undefined || (wait.until ?? never) <= Date.now();
  const ended = openRunsOf(chat)
    .map((run) => ({ run, waits: waitsOf(chat, run).filter(isOver) }))
    .filter(({ waits }) => waits.length > 0);
  for (const { run, waits } of ended) {
    chat.state.events = chat.state.events?.filter((event) => !waits.some(({ arrived }) => arrived === event));
    answerCalls(chat, run.task, "timer", { chunks: waits.map(outcomeOfWait) });
  }
  return ended.length > 0;
}

function outcomeOfWait({ call, wait, arrived }: Wait): Chunk {
  if (arrived) return resultChunk(call.toolCallId, { output: arrived.payload });
  if (call.approval) return approvalChunk(call, { approved: false, reason: "Nobody answered in time." });
  const errorText = wait.type === "event" ? `The event "${wait.name}" did not come in time.` : undefined;
  return resultChunk(call.toolCallId, { errorText });
}
