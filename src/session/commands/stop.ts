import { conflict } from "../../protocol/errors.ts";
import { parseRunId } from "../../protocol/ids.ts";
import type { Chat } from "../chat.ts";
import { endTask, tasksOf } from "../runs/tasks.ts";
import { endRun, interrupted, stopped } from "../runs/turns.ts";
import { findReply } from "../transports/follow-reply.ts";
import { type Change, dropQueued, findQueuedRun } from "./plan.ts";

/** With a run id, a stop that arrives late cannot hit a later run, and one that arrives early cancels its own. */
export function stop(chat: Chat, runId?: string): Change {
  const run = runId === undefined ? undefined : parseRunId(runId).run;
  const queued = findQueuedRun(chat, runId);
  if (queued) return dropQueued(chat, queued);
  const isCurrent = !run || findReply(chat, run)?.key === chat.state.head;
  return () => void (isCurrent && endRun(chat, stopped));
}

export function interrupt(chat: Chat): Change {
  const isRunning = chat.state.status === "running";
  return () => void (isRunning && endRun(chat, interrupted));
}

export function cancelTask(chat: Chat, taskId: string): Change {
  const task = tasksOf(chat).find(({ stored }) => stored.id === taskId);
  if (!task) throw conflict("No background task with that id is under way. It may have ended.");
  return () => void endTask(chat, task, "cancelled");
}
