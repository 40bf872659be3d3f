import type { Inbox } from "../../agent/loop/run-host.ts";

const runEnded = () => new DOMException("The run has ended.", "AbortError");

/** How a chat reaches a loop that is at work in this process. */
export class RunControl {
  /** The loop's end of `notifyAnswered`. */
  readonly answers: Pick<Inbox, "answered" | "takeAnswers"> = {
    answered: () => this.#nextAnswer.promise,
    takeAnswers: () => this.#answerCount,
  };
  readonly #controller = new AbortController();
  #nextAnswer = Promise.withResolvers<void>();
  #answerCount = 0;

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  notifyAnswered(): void {
    this.#answerCount++;
    this.#nextAnswer.resolve();
    this.#nextAnswer = Promise.withResolvers();
  }

  /** Tools' abort listeners run at once and may throw or emit, neither of which belongs in a transaction. */
  abortSoon(): void {
    queueMicrotask(() => this.#controller.abort(runEnded()));
  }

  throwEnded(): void {
    this.#controller.abort(runEnded());
    this.signal.throwIfAborted();
  }
}
