import type { MessageRecord } from "../../agent/record/message-record.ts";
import { nextTime } from "../../agent/tools/schedules.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { retryDelayMs, retryPeriodMs } from "../../support/deadlines.ts";
import { logError } from "../../support/log.ts";
import type { Chat } from "../chat.ts";
import { causeOf } from "../runs/gate.ts";
import type { StoredSchedule } from "../store/schedule-table.ts";
import { executeCommand } from "./execute-command.ts";

const busyRetrySeconds = 60;

/** Refusals that trying again would only repeat. Any other failure may pass, such as an `authorize` that throws. */
const finalRefusals = new Set<unknown>(["FORBIDDEN", "UNKNOWN_AGENT", "VALIDATION_ERROR", "PAYLOAD_TOO_LARGE"]);

/** The command's id is the same for each try, so a crash before the schedule has moved on does not send twice. */
export async function fireSchedule(chat: Chat, schedule: StoredSchedule): Promise<void> {
  const { schedules: table } = chat;
  const { id, message: text, at, request, unattendedRuns } = schedule;
  const { agent, context } = request.options;
  const isOwn = ({ origin, message }: MessageRecord) =>
    causeOf(origin) === "schedule" && (message.metadata as { schedule?: string }).schedule === id;
  const isStillQueued = chat.state.queue.some((queued) => isOwn(chat.loadQueued(queued)));
  let next = nextOccurrenceOf(schedule);
  try {
    const message = { parts: [{ type: "text" as const, text }], metadata: { schedule: id } };
    const command = {
      type: "send",
      id: `${id}:${at}`,
      message,
      options: { agent, context },
      whenBusy: "queue",
      whenWaiting: "queue",
      schedule: { unattendedRuns },
    } as const;
    if (!isStillQueued) await executeCommand(chat, request.caller, { ...command, history: [] });
  } catch (error) {
    logError(`The schedule ${id} could not start its turn`, error, { ...request.caller, env: chat.env });
    next = afterFailure(schedule, error);
  }
  // A tool may have cancelled it meanwhile.
  if (!table.all().some((other) => other.id === id)) return;
  if (next) table.put(next);
  else table.remove(id);
}

function nextOccurrenceOf(schedule: StoredSchedule): StoredSchedule | undefined {
  const at = schedule.cron && nextTime(schedule.cron, schedule.timeZone);
  return at ? { ...schedule, at, retry: undefined } : undefined;
}

function afterFailure(schedule: StoredSchedule, error: unknown): StoredSchedule | undefined {
  const { code, retryAfter = busyRetrySeconds } = error instanceof PerdureError ? error : ({} as Partial<PerdureError>);
  const next = nextOccurrenceOf(schedule);
  // The share by which it was made has expired.
  if (code === "UNAUTHORIZED") return undefined;
  if (code === "CHAT_BUSY" || code === "BUDGET_EXCEEDED")
    return next ?? { ...schedule, at: Date.now() + retryAfter * 1000, retry: undefined };

  const { failures = 0, since = Date.now() } = schedule.retry ?? {};
  const at = Date.now() + retryDelayMs(failures);
  const isGivenUp = finalRefusals.has(code) || at > since + retryPeriodMs || (next && next.at <= at);
  return isGivenUp ? next : { ...schedule, retry: { at, failures: failures + 1, since } };
}
