import type { Caller } from "../../agent/record/internal-event.ts";
import { isTaskResult, requestOf } from "../../agent/record/message-record.ts";
import { unknownEffect } from "../../agent/tools/idempotency-key.ts";
import type { BackgroundTask } from "../../protocol/events.ts";
import { isToolPart, type ToolPart, toolNameOf } from "../../protocol/messages.ts";
import type { Chat } from "../chat.ts";
import type { PendingNotice } from "../store/state.ts";
import { dequeue } from "./queue.ts";
import { describeCall, removeTask, tasksOf } from "./tasks.ts";

// A task, its queued result and a schedule belong to the reply that began them, and to the person who asked for that.
// They end with either. Call these in a transaction.

interface OwnedWork {
  /** Holds the key of its reply, which is missing for what an older format stored. */
  link: { since?: number };
  caller: Caller;
  toolCallId?: string;
  isSchedule?: boolean;
  /** Stores a changed `link`, if the chat's state does not. */
  store?(): void;
  /** Ends it, and gives what the model must know. Unless it may `quote`, nothing of what was asked for is in that. */
  end(quote: boolean): PendingNotice | undefined;
}

function workIn(chat: Chat): OwnedWork[] {
  const tasks = tasksOf(chat).map(
    (task): OwnedWork => ({
      link: task.stored,
      caller: requestOf(task.reply).caller,
      toolCallId: task.call.toolCallId,
      end(quote) {
        const hasBegun = task.call.state !== "approval-requested";
        const view = removeTask(chat, task, "cancelled");
        return hasBegun
          ? noticeOf(view, quote, `was stopped, but ${unknownEffect}. Check before you repeat it.`)
          : undefined;
      },
    }),
  );
  const queued = chat.state.queue.map((queued): OwnedWork => {
    const record = chat.loadQueued(queued);
    const part = isTaskResult(record) ? record.message.parts.find(({ type }) => type === "data-task") : undefined;
    const view = part && "data" in part ? (part.data as BackgroundTask) : undefined;
    return {
      link: queued,
      caller: requestOf(record).caller,
      toolCallId: view?.toolCallId,
      end(quote) {
        dequeue(chat, queued);
        return view && noticeOf(view, quote, `had ended by then, as "${view.status}". Check before you repeat it.`);
      },
    };
  });
  const schedules = chat.schedules.all().map(
    (schedule): OwnedWork => ({
      link: schedule,
      caller: schedule.request.caller,
      toolCallId: schedule.toolCallId,
      isSchedule: true,
      store: () => chat.schedules.put(schedule),
      end: () => void chat.schedules.remove(schedule.id),
    }),
  );
  return [...tasks, ...queued, ...schedules];
}

function noticeOf(view: BackgroundTask, quote: boolean, fate: string): PendingNotice {
  const call = view.parts.find(isToolPart) as ToolPart;
  const bare = { ...call, input: {}, output: call.state === "output-available" ? null : undefined } as ToolPart;
  const text = `The request for the background work ${quote ? describeCall(call) : toolNameOf(call)} was withdrawn. The work ${fate}`;
  return { text, task: { ...view, parts: [quote ? call : bare] } };
}

function endAll(chat: Chat, work: OwnedWork[], quote: boolean): void {
  const notices = work.flatMap(({ end }) => end(quote) ?? []);
  if (notices.length > 0) chat.state.notices = [...(chat.state.notices ?? []), ...notices];
}

/**
 * Ends the work of the replies that are no longer in the selected branch. A look at another version cancels no schedule.
 * The `kept` calls live on in a new version, and the function that this returns gives them to it.
 */
export function endWorkOffBranch(
  chat: Chat,
  how: "replaced" | "deselected",
  kept?: { of?: number; callIds: string[] },
): (key: number) => void {
  // What was queued in this transaction is read from the journal.
  chat.feed.write();
  const isLeft = ({ link: { since }, isSchedule }: OwnedWork) =>
    since !== undefined && !(isSchedule && how === "deselected") && !chat.branch.includes(since, chat.state.head);
  const isKept = ({ link, toolCallId = "" }: OwnedWork) =>
    kept !== undefined && link.since === kept.of && kept.callIds.includes(toolCallId);
  const left = workIn(chat).filter(isLeft);
  const inherited = left.filter(isKept);
  endAll(
    chat,
    left.filter((work) => !isKept(work)),
    how === "replaced",
  );
  return (key) => {
    for (const { link, store } of inherited) {
      link.since = key;
      store?.();
    }
  };
}

export function endWorkOfReply(chat: Chat, key: number): void {
  endAll(
    chat,
    workIn(chat).filter(({ link }) => link.since === key),
    false,
  );
}

/** Drops what these callers have queued, scheduled or left running. What they have written stays. */
export function endWorkOfCallers(chat: Chat, isRevoked: (caller: Caller) => boolean): void {
  endAll(
    chat,
    workIn(chat).filter(({ caller }) => isRevoked(caller)),
    false,
  );
}
