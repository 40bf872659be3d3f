/** Yields what `work` reports as it goes, and last its result. Of reports that come in a rush, only the newest is kept. */
export async function* withUpdates<T>(work: (report: (update: T) => void) => Promise<T>): AsyncGenerator<T> {
  let next = Promise.withResolvers<void>();
  let latest: T | undefined;
  const result = work((update) => {
    latest = update;
    next.resolve();
  }).then((value) => ({ value }));
  for (;;) {
    const ended = await Promise.race([result, next.promise]);
    if (ended) return yield ended.value;
    next = Promise.withResolvers();
    yield latest as T;
  }
}
