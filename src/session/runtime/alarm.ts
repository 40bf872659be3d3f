import { never } from "../../support/deadlines.ts";

const renewalMs = 4000;
const graceMs = 1000;

/**
 * A chat's one alarm. An idle chat has it at its next deadline, or not at all. While work is under way it is a
 * watchdog: always a few seconds off, and put back by a living process, so that it rings only after a crash.
 *
 * Both times follow from the chat, so no job is stored. A job queue would double the rows that this writes.
 */
export class Alarm {
  /** Whether the storage has ever had an alarm, as far as this process knows. */
  wasSet = false;
  readonly #ctx: DurableObjectState;
  readonly #onWatchdogRenewed: () => void;
  /** The time of the alarm in storage. Undefined once that alarm has rung. */
  #storedAlarmAt?: number = never;
  #deadline = never;
  #watchdog?: { at: number; timer: ReturnType<typeof setTimeout>; end(): void };

  constructor(ctx: DurableObjectState, onWatchdogRenewed: () => void) {
    this.#ctx = ctx;
    this.#onWatchdogRenewed = onWatchdogRenewed;
  }

  /**
   * Takes the alarm that the previous process left. Returns whether it was a watchdog, which means that work was cut
   * short.
   */
  restore(at: number | null, deadline: number): boolean {
    this.#storedAlarmAt = at ?? never;
    this.wasSet = at !== null;
    return at !== null && at !== deadline && at <= Date.now() + renewalMs + graceMs;
  }

  /** Call it as the alarm rings. */
  markRung(): void {
    this.#storedAlarmAt = undefined;
    this.wasSet = true;
  }

  set(isBusy: boolean, deadline: number): void {
    this.#deadline = deadline;
    if (isBusy && !this.#watchdog) this.#renewWatchdog();
    if (!isBusy) this.#endWatchdog();
    this.#store();
  }

  /** Deletes all that the object has stored. */
  async deleteWithStorage(): Promise<void> {
    this.set(false, never);
    await this.#ctx.storage.deleteAll();
    this.wasSet = false;
  }

  #renewWatchdog(): void {
    // One waitUntil keeps an object alive for 15 minutes at most, so each renewal starts a new one.
    const { promise, resolve: end } = Promise.withResolvers<void>();
    this.#ctx.waitUntil(promise);
    this.#endWatchdog();
    const timer = setTimeout(() => {
      this.#renewWatchdog();
      this.#store();
      this.#onWatchdogRenewed();
    }, renewalMs);
    this.#watchdog = { at: Date.now() + renewalMs + graceMs, timer, end };
  }

  #endWatchdog(): void {
    clearTimeout(this.#watchdog?.timer ?? null);
    this.#watchdog?.end();
    this.#watchdog = undefined;
  }

  #store(): void {
    const at = Math.min(this.#deadline, this.#watchdog?.at ?? never);
    if (at === this.#storedAlarmAt) return;
    this.#storedAlarmAt = at;
    this.wasSet = true;
    // Like any write, these hold back the object's answers until they are durable.
    if (at === never) this.#ctx.storage.deleteAlarm();
    else this.#ctx.storage.setAlarm(Math.max(at, Date.now()));
  }
}
