import { PerdureError } from "../../protocol/errors.ts";
import type { Chat } from "../../session/chat.ts";
import { executeCommand } from "../../session/commands/execute-command.ts";
import { nextWaitEnd, settleWaits } from "../../session/runtime/waits.ts";
import type { StoredSchedule } from "../../session/store/schedules.ts";
import { logError } from "../../support/redact.ts";
import { nextTime } from "./schedules.ts";

const busyRetrySeconds = 60;

/** When a wait next ends or a schedule is next due. */
export function nextDeadline(chat: Chat): number {
  return Math.min(nextWaitEnd(chat), chat.schedules.all()[0]?.at ?? Number.POSITIVE_INFINITY);
}

export async function doWhatIsDue(chat: Chat): Promise<void> {
  if (nextWaitEnd(chat) <= Date.now()) chat.transact(() => settleWaits(chat));
  for (const schedule of chat.schedules.all()) if (schedule.at <= Date.now()) await fire(chat, schedule);
}

/** The command's id is the same for each try, so a crash before the schedule has moved on does not send twice. */
async function fire(chat: Chat, schedule: StoredSchedule): Promise<void> {
  const { id, message: text, at, cron, timeZone, request } = schedule;
  const { agent, context } = request.options;
  const isStillQueued = chat.state.queue.some(
    (queued) => (chat.loadQueued(queued).message.metadata as { schedule?: string }).schedule === id,
  );
  let next = cron ? nextTime(cron, timeZone) : undefined;
  try {
    const message = { parts: [{ type: "text" as const, text }], metadata: { schedule: id } };
    const order = {
      type: "send",
      id: `${id}:${at}`,
      message,
      options: { agent, context },
      whenBusy: "queue",
      onWait: "patient",
    } as const;
    if (!isStillQueued) await executeCommand(chat, request.caller, { ...order, history: [] });
  } catch (error) {
    logError(`The schedule ${id} could not start its turn`, error, chat.env);
    const { code, retryAfter = busyRetrySeconds } =
      error instanceof PerdureError ? error : ({} as Partial<PerdureError>);
    if (code === "CHAT_BUSY" || code === "BUDGET_EXCEEDED") next ??= Date.now() + retryAfter * 1000;
    // The share by which it was made has expired.
    if (code === "UNAUTHORIZED") next = undefined;
  }
  if (!chat.schedules.all().some((other) => other.id === id)) return;
  if (next === undefined) chat.schedules.remove(id);
  else chat.schedules.put({ ...schedule, at: next });
}
