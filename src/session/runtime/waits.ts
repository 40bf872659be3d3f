import type { WorkflowWait } from "../../agent/record/call-kind.ts";
import { isClientCall, waitOf } from "../../agent/record/call-kind.ts";
import { approvalChunk, resultChunk } from "../../agent/record/chunks.ts";
import { hasOpenStep, lastCallsOf } from "../../agent/record/message-record.ts";
import type { Chunk } from "../../protocol/events.ts";
import type { ToolPart } from "../../protocol/messages.ts";
import { isSettled, needsStaff } from "../../protocol/messages.ts";
import { never } from "../../support/deadlines.ts";
import type { Chat } from "../chat.ts";
import type { KeptEvent } from "../store/state.ts";
import type { OpenRun } from "./open-run.ts";
import { sideRunsOf } from "./open-run.ts";
import { addToReply, reopen } from "./turns.ts";

// What a run waits for. A timer or an event settles its call just as a client's answer would.

/** The calls of the chat's own run that an answer could still reach. */
export function openCalls({ reply, state }: Chat): ToolPart[] {
  if (!reply || hasOpenStep(reply) || (state.status !== "running" && state.status !== "waiting")) return [];
  return lastCallsOf(reply).filter((call) => !isSettled(call));
}

export function openRunsOf(chat: Chat): OpenRun[] {
  const calls = openCalls(chat);
  const { reply } = chat;
  if (!reply || calls.length === 0) return sideRunsOf(chat);
  const answer = (chunks: Chunk[]) => {
    addToReply(chat, chunks);
    continueAfterAnswer(chat);
  };
  return [{ id: reply.message.id, since: reply.key, reply, calls, answer }, ...sideRunsOf(chat)];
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
  const ownCursor = run.reply === chat.reply ? never : 0;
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

/** Call it in a transaction, after answers have been added. */
export function continueAfterAnswer(chat: Chat): void {
  if (chat.state.status === "waiting") reopen(chat, false);
  else chat.run?.notifyAnswered();
}

/** Settles the waits that are over, and says whether there were any. Call it in a transaction. */
export function settleWaits(chat: Chat): boolean {
  // Every call that waits for an event gets it, as the first may have lost a `Promise.race` and be awaited by nobody.
  const isOver = ({ wait, arrived }: Wait) => arrived !== undefined || (wait.until ?? never) <= Date.now();
  const ended = openRunsOf(chat)
    .map((run) => ({ run, waits: waitsOf(chat, run).filter(isOver) }))
    .filter(({ waits }) => waits.length > 0);
  for (const { run, waits } of ended) {
    chat.state.events = chat.state.events?.filter((event) => !waits.some(({ arrived }) => arrived === event));
    run.answer(waits.map(outcomeOfWait));
  }
  return ended.length > 0;
}

function outcomeOfWait({ call, wait, arrived }: Wait): Chunk {
  if (arrived) return resultChunk(call.toolCallId, { output: arrived.payload });
  if (call.approval) return approvalChunk(call, { approved: false, reason: "Nobody answered in time." });
  const errorText = wait.type === "event" ? `The event "${wait.name}" did not come in time.` : undefined;
  return resultChunk(call.toolCallId, { errorText });
}
