import type { Lifecycle } from "agents/lifecycle";
import { nextTime } from "../agent/schedule.ts";
import { logError } from "../models/redact.ts";
import { PerdureError } from "../protocol/errors.ts";
import type { Chat } from "./chat.ts";
import { carryOut } from "./commands/carry-out.ts";
import type { Roster } from "./readers/roster.ts";
import type { StoredSchedule } from "./store/schedules.ts";
import { nextWaitEnd, settleWaits } from "./waits.ts";

export const deadlineJob = "deadline";

const never = Number.POSITIVE_INFINITY;
const busyRetrySeconds = 60;

/** The one job that wakes a chat when a wait ends, a schedule is due or a socket's token expires. */
export class Deadline {
  readonly #chat: Chat;
  readonly #jobs: Lifecycle["jobs"];
  readonly #roster: Roster;
  #at: number;

  constructor(chat: Chat, roster: Roster, jobs: Lifecycle["jobs"]) {
    this.#roster = roster;
    this.#chat = chat;
    this.#jobs = jobs;
    this.#at = this.#next();
  }

  /** For a chat whose deadlines were set in another object. */
  distrust(): void {
    this.#at = never;
  }

  async update(): Promise<void> {
    const at = this.#next();
    if (at === this.#at) return;
    this.#at = at;
    if (at === never) await this.#jobs.cancel(deadlineJob);
    else await this.#jobs.push({ id: deadlineJob, fn: deadlineJob, time: Math.max(at, Date.now()) });
  }

  /** Does what is due, and says what becomes of the job. */
  async ring(): Promise<{ rescheduleAt: number } | undefined> {
    const chat = this.#chat;
    this.#roster.closeExpired();
    if (nextWaitEnd(chat) <= Date.now()) chat.transact(() => settleWaits(chat));
    for (const schedule of chat.schedules.all()) if (schedule.at <= Date.now()) await fire(chat, schedule);
    this.#at = this.#next();
    return this.#at === never ? undefined : { rescheduleAt: Math.max(this.#at, Date.now()) };
  }

  #next(): number {
    return Math.min(nextWaitEnd(this.#chat), this.#chat.schedules.all()[0]?.at ?? never, this.#roster.nextExpiry);
  }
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
      manner: "patient",
    } as const;
    if (!isStillQueued) await carryOut(chat, request.caller, { ...order, history: [] });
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
