/** Paces a stream: the first piece of a text goes on at once, and those that follow are gathered for a window at a time. */
export class JoinWindow {
  readonly #release: () => void;
  #end = 0;
  #timer?: ReturnType<typeof setTimeout>;

  constructor(release: () => void) {
    this.#release = release;
  }

  /** Call it when a piece has been gathered. */
  releaseWhenDue(): void {
    const leftMs = this.#end - Date.now();
    if (leftMs <= 0) this.#release();
    else this.#timer ??= setTimeout(this.#release, leftMs);
  }

  /** Call it when all that was gathered has gone on. With 0, the next piece does not wait. */
  restart(windowMs: number): void {
    if (this.#timer !== undefined) clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#end = Date.now() + windowMs;
  }
}
