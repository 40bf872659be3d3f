import type { Schedule } from "../../agent/tools/schedules.ts";
import type { Database } from "../../storage/database.ts";
import type { RunRequest } from "../runs/turns.ts";

/** A schedule, with the request that gives its turns their caller and agent. */
export type StoredSchedule = Schedule & {
  key: string;
  request: RunRequest;
  /** The key of the reply that made it, and the call. Missing before format 3. */
  since?: number;
  toolCallId?: string;
  /** What its turn adds to the count of runs that no person asked for. If a person did ask for it, the count starts anew. */
  unattendedRuns?: number;
  /** Set while its turn has failed to start: when to try next, and since when that has gone on. */
  retry?: { at: number; failures: number; since: number };
};

/** There are few, and every commit asks for the next, so they are kept in memory too. */
export class ScheduleTable {
  readonly #db: Database;
  #all?: StoredSchedule[];

  constructor(db: Database) {
    this.#db = db;
  }

  /** The soonest first. */
  all(): StoredSchedule[] {
    this.#all ??= this.#db
      .read<{ body: string }>("SELECT body FROM schedules")
      .map(({ body }): StoredSchedule => JSON.parse(body))
      .sort((a, b) => a.at - b.at);
    return this.#all;
  }

  put(schedule: StoredSchedule): void {
    this.#db.write("REPLACE INTO schedules VALUES (?, ?)", schedule.id, JSON.stringify(schedule));
    this.#all = undefined;
  }

  remove(id: string): void {
    this.#db.write("DELETE FROM schedules WHERE id = ?", id);
    this.#all = undefined;
  }
}

export function dueTimeOf({ at, retry }: StoredSchedule): number {
  return retry?.at ?? at;
}
