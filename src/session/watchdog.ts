import type { Lifecycle } from "agents/lifecycle";

const id = "watchdog";
const beatMs = 4000;
const graceMs = 1000;

/**
 * While a run or an update of the chat list is under way, an alarm is always a few seconds off. A living process keeps putting it back, so
 * it rings only after a crash, and wakes the object to recover. An idle chat has no alarm and no timer.
 */
export class Watchdog {
  readonly #ctx: DurableObjectState;
  readonly #jobs: Lifecycle["jobs"];
  #timer?: ReturnType<typeof setTimeout>;
  #endBeat?: () => void;
  readonly #onBeat: () => void;

  constructor(ctx: DurableObjectState, jobs: Lifecycle["jobs"], onBeat: () => void) {
    this.#onBeat = onBeat;
    this.#ctx = ctx;
    this.#jobs = jobs;
  }

  set(isRunning: boolean): void {
    if (isRunning === (this.#timer !== undefined)) return;
    if (isRunning) this.#beat();
    else this.#ctx.waitUntil(this.stop());
  }

  async stop(): Promise<void> {
    clearTimeout(this.#timer ?? null);
    this.#timer = undefined;
    this.#endBeat?.();
    await this.#jobs.cancel(id);
  }

  /** What becomes of the job if it rings. */
  outcome(): { rescheduleAt: number } | undefined {
    return this.#timer === undefined ? undefined : { rescheduleAt: Date.now() + beatMs + graceMs };
  }

  #beat(): void {
    this.#timer = setTimeout(() => {
      this.#beat();
      this.#onBeat();
    }, beatMs);
    this.#ctx.waitUntil(this.#jobs.push({ id, fn: id, time: Date.now() + beatMs + graceMs }));
    // One waitUntil holds an object for 15 minutes at most, so each beat takes a new one.
    const endLast = this.#endBeat;
    this.#ctx.waitUntil(
      new Promise<void>((resolve) => {
        this.#endBeat = resolve;
      }),
    );
    endLast?.();
  }
}
