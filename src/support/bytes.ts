export function joinBytes(pieces: Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(pieces.reduce((size, { length }) => size + length, 0));
  let at = 0;
  for (const piece of pieces) {
    whole.set(piece, at);
    at += piece.length;
  }
  return whole;
}

/** A body that makes each piece only when it is read, so that one of any length fits in memory. */
export function streamOf(pieces: Iterator<string> | AsyncIterator<string | Uint8Array>): ReadableStream<Uint8Array> {
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await pieces.next();
      if (done) controller.close();
      else controller.enqueue(typeof value === "string" ? new TextEncoder().encode(value) : value);
    },
  });
}

/** An empty line marks the end, so that a stream that a crash cut short is never taken for the whole. */
export function linesResponse(lines: Iterable<unknown> | AsyncIterable<unknown>): Response {
  async function* text(): AsyncGenerator<string> {
    for await (const line of lines) yield `${JSON.stringify(line)}\n`;
    yield "\n";
  }
  return new Response(streamOf(text()), { headers: { "content-type": "application/x-ndjson" } });
}
