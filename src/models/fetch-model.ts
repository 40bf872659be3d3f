import { joinBytes } from "../support/bytes.ts";
import { sleep } from "../support/wait.ts";
import { withFilesInBody } from "./large-files.ts";

const bufferBytes = 16_384;
/** So many pieces in a row, each with no wait for it, show that more are queued. */
const backlogPieces = 8;
const gatherMs = 2;

/**
 * `fetch` for a provider. The runtime hands over a stream one event at a time, and each then passes through several of
 * the provider's streams. So when events queue up, those that are there already go on together.
 */
export const fetchModel: typeof fetch = async (input, init) => {
  const response = await fetch(input, withFilesInBody(init));
  const reader = response.ok ? byteReaderOf(response) : undefined;
  return reader ? new Response(gathered(reader), response) : response;
};

/** Undefined for a body that some wrapper of `fetch` has made. */
function byteReaderOf({ body }: Response): ReadableStreamBYOBReader | undefined {
  try {
    return body?.getReader({ mode: "byob" });
  } catch {
    return undefined;
  }
}

function gathered(reader: ReadableStreamBYOBReader): ReadableStream<Uint8Array> {
  let buffer = new ArrayBuffer(bufferBytes);
  let pending: Promise<Uint8Array | undefined> | undefined;
  let streak = 0;
  // One buffer serves all reads. Left to itself, the runtime makes a new one for each token.
  const read = async () => {
    const { done, value } = await reader.read(new Uint8Array(buffer));
    if (done) return undefined;
    buffer = value.buffer;
    return value.slice();
  };

  async function pull(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
    const start = Date.now();
    const first = await (pending ?? read());
    pending = undefined;
    if (!first) return controller.close();
    streak = Date.now() - start < gatherMs ? streak + 1 : 0;
    if (streak < backlogPieces) return controller.enqueue(first);

    const pieces = [first];
    const late = sleep(gatherMs);
    while (pieces.length < 256) {
      pending = read();
      // An end or a failure stays pending, and so comes after what was read before it.
      const piece = await Promise.race([pending, late]).catch(() => undefined);
      if (!piece) break;
      pending = undefined;
      pieces.push(piece);
    }
    controller.enqueue(joinBytes(pieces));
  }
  return new ReadableStream({ pull, cancel: (reason) => reader.cancel(reason) }, { highWaterMark: 0 });
}
