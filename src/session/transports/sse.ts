/** How far a reader may fall behind before it is dropped, in characters. It can come back by cursor. */
const maxBacklog = 4_000_000;
const keepAlive = ": keep-alive\n\n";
const keepAliveMs = 15_000;
const encoder = new TextEncoder();

export interface SseStream {
  body: ReadableStream<Uint8Array>;
  /** With no text it sends a comment, which makes the headers go out. */
  write(text: string): void;
  end(trailer: string): void;
}

/** A stream of server-sent events that takes writes at any pace. `onGone` is called if its reader leaves. */
export function openSse(onGone: () => void): SseStream {
  let controller: ReadableStreamDefaultController<Uint8Array>;
  let backlog = "";
  let backlogLimit: number | undefined;
  let isReaderWaiting = false;
  let state: "open" | "ending" | "gone" = "open";

  const cleanUp = () => {
    state = "gone";
    backlog = "";
    clearInterval(timer);
    onGone();
  };
  const dropSlowReader = () => {
    cleanUp();
    controller.error(new Error("The reader fell too far behind."));
  };
  const send = (text: string) => {
    if (state === "gone") return;
    // The first write may be a long replay, so it does not count towards the limit.
    backlogLimit ??= maxBacklog + text.length;
    if (backlog.length > backlogLimit) return dropSlowReader();
    backlog += text;
    if (!isReaderWaiting || !backlog) return;
    const bytes = encoder.encode(backlog);
    backlog = "";
    isReaderWaiting = false;
    controller.enqueue(bytes);
    if (state !== "ending") return;
    cleanUp();
    controller.close();
  };
  // A comment keeps proxies from closing a quiet stream. A reader that takes nothing must not keep the object awake.
  const timer = setInterval(() => (state === "ending" ? dropSlowReader() : send(keepAlive)), keepAliveMs);

  const body = new ReadableStream<Uint8Array>(
    {
      start(streamController) {
        controller = streamController;
      },
      pull() {
        isReaderWaiting = true;
        if (backlog) send("");
      },
      cancel: cleanUp,
    },
    { highWaterMark: 1 },
  );
  return {
    body,
    write: (text) => state === "open" && send(text || keepAlive),
    end(trailer) {
      if (state !== "open") return;
      state = "ending";
      send(trailer || keepAlive);
    },
  };
}
