import { PerdureError } from "../../protocol/errors.ts";
import type { RunHost } from "../loop/run-host.ts";
import { failedWith } from "../loop/run-host.ts";
import type { InternalEvent, InternalEventOf } from "../record/internal-event.ts";
import type { MessageRecord } from "../record/message-record.ts";
import { internalEventsOf } from "../record/message-record.ts";

// A longer timer would ring at once.
const longestTimerMs = 2 ** 31 - 1;

/** A sub-agent's `timeoutMs`. Its deadline is stored with its reply, so a crash does not renew it. Each wait puts it off. */
export class TimeLimit {
  readonly #host: RunHost;
  readonly #outermost: MessageRecord;
  readonly #ms?: number;

  constructor(host: RunHost, outermost: MessageRecord, ms: number | undefined) {
    this.#host = host;
    this.#outermost = outermost;
    this.#ms = ms === Number.POSITIVE_INFINITY ? undefined : ms;
  }

  begin(): InternalEvent[] {
    return this.#ms === undefined ? [] : [{ type: "deadline", at: Date.now() + this.#ms, setAt: Date.now() }];
  }

  afterWaitSince(start: number): InternalEvent[] {
    const { at } = this.#stored ?? {};
    return at === undefined
      ? this.begin()
      : [{ type: "deadline", at: at + this.#pausedMs(start) + Date.now() - start, setAt: Date.now() }];
  }

  /** Ending the reply aborts its model call and its tools. */
  async enforce(work: (host: RunHost) => Promise<void>): Promise<void> {
    const host = this.#host;
    if (this.#ms === undefined) return work(host);
    if (this.#stored?.isHeld) host.commit([], this.afterWaitSince(this.#stored.setAt));
    const deadline = () => (this.#stored?.at ?? Date.now() + (this.#ms ?? 0)) + this.#pausedMs(Date.now());
    const text = `The agent did not finish within ${this.#ms / 1000} s, and was stopped. What it had begun may have had its effect.`;
    const end = () => host.end(failedWith(new PerdureError("AGENT_ERROR", text)));
    if (deadline() <= Date.now()) return end();
    const startTimer = () => setTimeout(end, Math.min(deadline() - Date.now(), longestTimerMs));
    let timer = startTimer();
    // The time in which staff hold the chat is a wait for a person too.
    const checkHold = (isSubAgent: boolean) => {
      const [hold, start] = [host.services.checkHold?.(isSubAgent), Date.now()];
      if (!hold) return undefined;
      clearTimeout(timer);
      // With a chunk, so that it is stored at once.
      host.commit(
        [{ type: "message-metadata", messageMetadata: {} }],
        [{ type: "deadline", at: deadline(), setAt: start, isHeld: true }],
      );
      return hold.then(() => {
        if (this.#stored?.isHeld) host.commit([], this.afterWaitSince(start));
        clearTimeout(timer);
        timer = startTimer();
      });
    };
    await work({ ...host, services: { ...host.services, checkHold } }).finally(() => clearTimeout(timer));
  }

  get #stored(): InternalEventOf<"deadline"> | undefined {
    return internalEventsOf(this.#host.reply, "deadline").at(-1);
  }

  /** For how long the reply was interrupted between the deadline's setting and this time. */
  #pausedMs(until: number): number {
    const since = this.#stored?.setAt ?? until;
    const pauses = internalEventsOf(this.#outermost, "pause").filter(
      ({ start, end }) => start >= since && end <= until,
    );
    return pauses.reduce((sum, { start, end }) => sum + end - start, 0);
  }
}
