import { approvalChunk, resultChunk } from "../../agent/loop/end-reply.ts";
import { isClientCall, waitOf } from "../../agent/record/call-kind.ts";
import { hasOpenStep, lastCallsOf } from "../../agent/record/message-record.ts";
import type { Chunk } from "../../protocol/events.ts";
import { isSettled, type ToolPart } from "../../protocol/messages.ts";
import { never } from "../../support/deadlines.ts";
import type { Chat } from "../chat.ts";
import { addToReply, reopen } from "./turns.ts";

// What a run waits for. A timer or an event settles its call just as a client's answer would.

/** The calls that an answer could still reach. */
export function openCalls({ reply, state }: Chat): ToolPart[] {
  if (!reply || hasOpenStep(reply) || (state.status !== "running" && state.status !== "waiting")) return [];
  return lastCallsOf(reply).filter((call) => !isSettled(call));
}

export function waitsForPerson(chat: Chat): boolean {
  return (
    chat.state.status === "waiting" &&
    openCalls(chat).some((call) => call.state === "approval-requested" || isClientCall(call))
  );
}

function timedCalls(chat: Chat): ToolPart[] {
  return openCalls(chat).filter((call) => waitOf(call) && call.approval?.approved === undefined);
}

/** When the next of the run's waits is over. An event that came before its wait makes that now. */
export function nextWaitEnd(chat: Chat): number {
  const ends = timedCalls(chat).map((call) => {
    const wait = waitOf(call);
    const hasArrived = wait?.type === "event" && chat.state.events?.some(({ name }) => name === wait.name);
    return hasArrived ? 0 : (wait?.until ?? never);
  });
  return Math.min(...ends);
}

/** Call it in a transaction, after answers have been added. */
export function continueAfterAnswer(chat: Chat): void {
  if (chat.state.status === "waiting") reopen(chat, false);
  else chat.run?.notifyAnswered();
}

/** Settles the waits that are over, and says whether there were any. Call it in a transaction. */
export function settleWaits(chat: Chat): boolean {
  const { events = [] } = chat.state;
  const taken = new Set<(typeof events)[number]>();
  const chunks = timedCalls(chat).flatMap((call): Chunk[] => {
    const wait = waitOf(call);
    const event = wait?.type === "event" ? wait.name : undefined;
    // Every call that waits for this event gets it, as the first may have lost a `Promise.race` and be awaited by
    // nobody.
    const arrived = events.find(({ name }) => name === event);
    if (arrived) taken.add(arrived);
    if (arrived) return [resultChunk(call.toolCallId, { output: arrived.payload })];
    if ((wait?.until ?? never) > Date.now()) return [];
    if (call.approval) return [approvalChunk(call, { approved: false, reason: "Nobody answered in time." })];
    return [resultChunk(call.toolCallId, event ? { errorText: `The event "${event}" did not come in time.` } : {})];
  });
  if (chunks.length === 0) return false;
  chat.state.events = events.filter((event) => !taken.has(event));
  addToReply(chat, chunks);
  continueAfterAnswer(chat);
  return true;
}
