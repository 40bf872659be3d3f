import { JoinWindow } from "../support/join-window.ts";
import { TextEventJoiner } from "./join-text-events.ts";
import { withFilesInBody } from "./large-files.ts";

const bufferBytes = 16_384;
/** Thirty updates a second read as a steady flow. */
const windowMs = 33;

/** `fetch` for a provider. The first token of a text goes on at once, and those that follow a window at a time. */
export const fetchModel: typeof fetch = async (input, init) => {
  const response = await fetch(input, withFilesInBody(init));
  const isEventStream = response.ok && response.headers.get("content-type")?.startsWith("text/event-stream");
  const reader = isEventStream ? byteReaderOf(response) : undefined;
  return reader ? new Response(inWindows(reader), response) : response;
};

/** Undefined for a body that some wrapper of `fetch` has made. */
function byteReaderOf({ body }: Response): ReadableStreamBYOBReader | undefined {
  try {
    return body?.getReader({ mode: "byob" });
  } catch {
    return undefined;
  }
}

function inWindows(reader: ReadableStreamBYOBReader): ReadableStream<Uint8Array> {
  const [decoder, encoder, joiner] = [new TextDecoder(), new TextEncoder(), new TextEventJoiner()];
  let gathered = "";

  let ending: { error?: unknown } | undefined;
  let wake = () => {};
  const window = new JoinWindow(() => wake());

  async function readToEnd(): Promise<void> {
    // One buffer serves all reads. Left to itself, the runtime makes a new one for each token.
    for (let buffer = new ArrayBuffer(bufferBytes); ; ) {
      const { done, value } = await reader.read(new Uint8Array(buffer));
      if (done) return;
      buffer = value.buffer;
      gathered += decoder.decode(value, { stream: true });
      window.releaseWhenDue();
    }
  }

  async function pull(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
    while (!gathered && !ending)
      await new Promise<void>((resolve) => {
        wake = resolve;
      });

    // An end or a failure comes after what was read before it.
    if (!gathered) return ending && "error" in ending ? controller.error(ending.error) : controller.close();
    const joined = joiner.join(gathered);
    gathered = "";
    window.restart(joiner.isInText ? windowMs : 0);
    controller.enqueue(encoder.encode(joined));
  }

  const end = (how: typeof ending) => {
    ending = how;
    wake();
  };
  readToEnd().then(
    () => end({}),
    (error) => end({ error }),
  );
  return new ReadableStream({ pull, cancel: (reason) => reader.cancel(reason) }, { highWaterMark: 0 });
}
