/** One line that counts up in a terminal. In a log, it is a new line every few seconds. */
export class Progress {
  #shownAt = 0;

  show(text: string): void {
    const { stderr } = process;
    if (Date.now() - this.#shownAt < (stderr.isTTY ? 100 : 5000)) return;
    this.#shownAt = Date.now();
    stderr.write(stderr.isTTY ? `\r\x1b[K${text.slice(0, stderr.columns - 1)}` : `${text}\n`);
  }

  /** Prints a line that stays. It may hold a file's or a visitor's words, so control characters go. */
  print(text: string): void {
    if (process.stderr.isTTY) process.stderr.write("\r\x1b[K");
    console.log(text.replace(/[^\P{Cc}\n]/gu, " "));
  }
}

export function count(number: number, thing: string): string {
  return `${number.toLocaleString("en")} ${thing}${number === 1 ? "" : "s"}`;
}

/** Works through the items, a few at a time. The first failure ends it. */
export async function forEachAtOnce<T>(
  items: Iterable<T>,
  width: number,
  work: (item: T) => Promise<void>,
): Promise<void> {
  const queue = (function* () {
    yield* items;
  })();
  const worker = async () => {
    for (const item of queue) await work(item);
  };
  const outcomes = await Promise.allSettled(Array.from({ length: width }, worker));
  for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
}
