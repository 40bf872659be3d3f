import type { RunRequest } from "../../session/runtime/turns.ts";
import type { Database } from "../../support/database.ts";
import type { Schedule } from "./schedules.ts";

/** A schedule, with the request that gives its turns their caller and agent. */
export type StoredSchedule = Schedule & {
  key: string;
  request: RunRequest;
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
