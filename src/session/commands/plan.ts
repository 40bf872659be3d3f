import { clientStateOf } from "../../agent/record/message-record.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { parseRunId, type RunRef } from "../../protocol/ids.ts";
import type { Chat } from "../chat.ts";
import { latestRunOf } from "../runs/latest-run.ts";
import { dequeue } from "../runs/queue.ts";
import { noMessage } from "../store/journal.ts";
import type { QueuedMessage } from "../store/state.ts";
import { newestPage } from "../transports/views.ts";

export interface CommandOutcome {
  messageId?: string;
  run?: RunRef;
}

/** A change that can no longer be refused. It runs in a transaction. */
export type Change = () => CommandOutcome | undefined;

/**
 * A command is carried out in three stages. Its handler first awaits whatever asks the developer's code, while
 * the run goes on. The plan that it returns then checks the chat as it stands and may refuse. Last, with no
 * await in between, the plan's change is stored.
 */
export type Plan = () => Change;

export function findQueued(chat: Chat, messageId: string | undefined): QueuedMessage | undefined {
  return chat.state.queue.find((queued) => chat.loadQueued(queued).message.id === messageId);
}

/** The queued message whose ack gave this run id. */
export function findQueuedRun(chat: Chat, runId: string | undefined): QueuedMessage | undefined {
  const run = runId === undefined ? undefined : parseRunId(runId).run;
  return chat.state.queue.find(({ replyId }) => replyId === run?.replyId);
}

export function dropQueued(chat: Chat, queued: QueuedMessage): Change {
  return () => void dequeue(chat, queued);
}

export function busy(): PerdureError {
  return new PerdureError("CHAT_BUSY", "A reply is being written. Wait for it, or stop it first.");
}

/** Sends readers the changed history. The event is not stored, so a reader with an earlier cursor gets a snapshot. */
export function announceHistory(chat: Chat): void {
  chat.feed.write();
  chat.feed.add(
    noMessage,
    { type: "session-history", ...newestPage(chat), state: clientStateOf(latestRunOf(chat)) },
    null,
  );
  chat.state.floor = chat.feed.cursor;
}
