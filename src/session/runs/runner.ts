import { agentGone, lookUpAgent } from "../../agent/define/find-agent.ts";
import { failRun, interruptedCallsOf, runAgent } from "../../agent/loop/run-agent.ts";
import { failedWith, type RunHost } from "../../agent/loop/run-host.ts";
import { hasOpenStep, requestOf } from "../../agent/record/message-record.ts";
import { unknownEffect } from "../../agent/tools/idempotency-key.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { type Chunk, isDataChunk } from "../../protocol/events.ts";
import { toPublicError } from "../../support/log.ts";
import type { Chat } from "../chat.ts";
import { handoverDeadlineOf } from "../staff/handover.ts";
import { maxUnstoredCursors } from "../store/event-feed.ts";
import { dueTimeOf } from "../store/schedule-table.ts";
import { replyHost, taskHost } from "./run-host.ts";
import { endTask, type Task, tasksOf } from "./tasks.ts";
import { addToReply, endRun, haltRun, isSuggesting } from "./turns.ts";
import { nextWaitEnd } from "./waits.ts";

const maxCrashes = 5;

function runningTasksOf(chat: Chat): Task[] {
  return tasksOf(chat).filter(({ stored }) => stored.status === "running");
}

/** Whether work is under way that a crash must not end. */
export function hasRunningWork(chat: Chat): boolean {
  return chat.state.status === "running" || runningTasksOf(chat).some(({ run }) => !run?.hold);
}

/** Sets a loop to work on the reply and on each task that the gate has set running, if this process has none on it. */
export function launchRuns(chat: Chat, showProgress: (task: Task) => void): void {
  const { reply, state } = chat;
  if (chat.isSuspended) return void [chat, ...tasksOf(chat)].forEach(haltRun);
  if (state.status === "running" && reply && !chat.run) chat.waitUntil(work(chat, replyHost(chat, reply), chat));
  for (const task of runningTasksOf(chat)) {
    if (!task.run) chat.waitUntil(work(chat, taskHost(chat, task, showProgress), task));
    else if (!chat.isHeld) {
      task.run.hold?.resolve();
      task.run.hold = undefined;
    }
  }
}

async function work({ agents, env }: Chat, host: RunHost, holder: { wasInterrupted: boolean }): Promise<void> {
  const { wasInterrupted } = holder;
  holder.wasInterrupted = false;
  // Yield, so that the transaction that started the run publishes its events first.
  await undefined;
  const { caller, options } = requestOf(host.reply);
  try {
    const agent = await lookUpAgent(agents, options.agent, { ...caller, env });
    if (agent) return runAgent(host, { agent, env, wasInterrupted });
    throw agentGone(options.agent);
  } catch (thrown) {
    failRun(host, toPublicError(thrown, { ...caller, env }), interruptedCallsOf(host, wasInterrupted));
  }
}

/** Call it when no loop is at work. Whatever the journal still has as running was broken off. */
export function recoverRuns(chat: Chat): void {
  if (chat.isSuspended) return;
  const broken = runningTasksOf(chat).filter(({ run }) => !run);
  if (broken.length === 0 && chat.state.status !== "running") return;
  // One commit, or its end would launch a task that is not yet known to have been interrupted.
  chat.transact(() => {
    // The reply comes first, as it must skip cursors before any other event is numbered.
    recoverReply(chat);
    for (const task of broken) {
      task.wasInterrupted = true;
      // An object whose tasks only wait for staff may sleep, and that is no crash.
      if (!chat.isHeld) task.stored.crashes++;
      if (task.stored.crashes <= maxCrashes) task.commit([]);
      else
        endTask(chat, task, {
          error: `The server restarted ${maxCrashes} times with no progress. It ${unknownEffect}.`,
        });
    }
  });
}

function recoverReply(chat: Chat): void {
  const { state, feed } = chat;
  const reply = state.status === "running" ? chat.reply : undefined;
  if (!reply) return;
  // Readers may have seen events that were never stored. Skip every cursor that those could have used, and then undo
  // their effect: reset the open step, and send the stored data parts again.
  for (let count = 0; count < maxUnstoredCursors; count++) feed.add(reply.key, null);
  if (hasOpenStep(reply)) addToReply(chat, [{ type: "reset-step" }]);
  const updatable = (reply.message.parts as Chunk[]).filter((part) => isDataChunk(part) && part.id !== undefined);
  const span = {
    kind: "recovery",
    name: "restart",
    start: chat.journal.lastWriteAt(),
    end: Date.now(),
    outcome: "completed",
  } as const;
  addToReply(chat, updatable, [{ type: "span", span }]);
  chat.wasInterrupted = true;
  if (++state.crashes <= maxCrashes && !isSuggesting(chat)) return;
  const cause = `The reply was given up after the server had restarted ${maxCrashes} times with no progress.`;
  endRun(chat, failedWith(new PerdureError("RECOVERY_FAILED", cause)));
}

/** Lets a restored chat go on. Call it in a transaction. */
export function resumeRestoredChat(chat: Chat): void {
  if (!chat.awaitsResume) return;
  chat.awaitsResume = false;
  chat.receipts.remove("held", "");
  recoverRuns(chat);
}

/** When a wait ends, a schedule is due, or the visitor has waited long enough for a person. */
export function nextDeadlineOf(chat: Chat): number {
  return Math.min(nextWaitEnd(chat), handoverDeadlineOf(chat), ...chat.schedules.all().map(dueTimeOf));
}
