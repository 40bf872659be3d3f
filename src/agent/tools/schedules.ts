import { Cron } from "croner";
import { invalid } from "../../protocol/errors.ts";
import { newId } from "../../protocol/ids.ts";
import { fixedLimits } from "../../protocol/limits.ts";

/** A message that the chat sends itself, so that its agent has a turn. Give `at` or `cron`. */
export interface ScheduleInput {
  message: string;
  /** Once. Text without an offset, such as `2027-03-01T09:00`, is read in `timeZone`. */
  at?: Date | number | string;
  /** Repeatedly, by five cron fields. */
  cron?: string;
  /** An IANA name. Default: UTC. */
  timeZone?: string;
}

export interface Schedule {
  id: string;
  message: string;
  /** The next time, in milliseconds since 1970. */
  at: number;
  cron?: string;
  timeZone: string;
}

/** The schedules of one chat. */
export interface Schedules {
  /** An attempt that is repeated does not create its schedules twice. */
  create(input: ScheduleInput): Promise<Schedule>;
  list(): Promise<Schedule[]>;
  /** False if there is none with that id. */
  cancel(id: string): Promise<boolean>;
}

/** Where a host keeps them. `key` names the call that made one. */
export interface ScheduleStore {
  all(): (Schedule & { key: string })[];
  add(schedule: Schedule & { key: string; toolCallId: string }): void;
  remove(id: string): void;
}

export function nextTime(pattern: string, timeZone: string, after: number = Date.now()): number | undefined {
  return new Cron(pattern, { timezone: timeZone }).nextRun(new Date(after))?.getTime();
}

function firstTime({ at, cron, timeZone = "UTC" }: ScheduleInput): number | undefined {
  if ((at === undefined) === (cron === undefined)) throw new Error('it needs either "at" or "cron"');
  if (cron !== undefined && cron.trim().split(/\s+/).length !== 5) throw new Error("a cron has five fields");
  // Throws if the time zone is unknown.
  Intl.DateTimeFormat("en", { timeZone });
  if (cron !== undefined) return nextTime(cron, timeZone);
  if (typeof at === "string" && !/^\d{4}-\d\d-\d\dT\d\d:\d\d/.test(at))
    throw new Error("a time is written as 2027-03-01T09:00");
  if (typeof at === "string" && !new Date(at.slice(0, 10)).toJSON()?.startsWith(at.slice(0, 10)))
    throw new Error("there is no such day");
  if (typeof at === "string" && !/(Z|[+-]\d\d:?\d\d)$/.test(at)) return nextTime(at, timeZone);
  const time = new Date(at ?? 0).getTime();
  return time > Date.now() - 60_000 ? time : undefined;
}

function toSchedule(input: ScheduleInput): Schedule {
  const { message, cron, timeZone = "UTC" } = input;
  try {
    if (!message?.trim() || message.length > 4000) throw new Error("its message needs 1 to 4000 characters");
    const at = firstTime(input);
    if (at === undefined) throw new Error(`its time is not in the future; it is now ${new Date().toISOString()}`);
    return { id: newId("sch"), message, at, cron, timeZone };
  } catch (error) {
    throw invalid(`The schedule is not valid: ${(error as Error).message}.`);
  }
}

export function schedulesFor(store: ScheduleStore | undefined, idempotencyKey: string, toolCallId: string): Schedules {
  const all = () => store?.all() ?? [];
  const toPublicSchedule = ({ id, message, at, cron, timeZone }: Schedule) => ({
    id,
    message,
    at,
    ...(cron && { cron }),
    timeZone,
  });
  let count = 0;
  return {
    async create(input) {
      if (!store) throw new Error("A schedule needs a chat.");
      const key = `${idempotencyKey}:${count++}`;
      const earlier = all().find((schedule) => schedule.key === key);
      if (earlier) return toPublicSchedule(earlier);
      if (all().length >= fixedLimits.schedules)
        throw invalid(`A chat can have ${fixedLimits.schedules} schedules at most. Cancel one first.`);
      const schedule = toSchedule(input);
      store.add({ ...schedule, key, toolCallId });
      return toPublicSchedule(schedule);
    },
    list: async () => all().map(toPublicSchedule),
    async cancel(id) {
      const exists = all().some((schedule) => schedule.id === id);
      if (exists) store?.remove(id);
      return exists;
    },
  };
}
