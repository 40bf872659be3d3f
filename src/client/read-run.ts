import type { Chunk } from "../protocol/events.ts";
import { backoff, sleep, withDeadline } from "../support/wait.ts";
import { type ApiRequest, type ClientOptions, chatPath, request } from "./api.ts";

// The server sends a comment every 15 s, so a longer silence means that the connection is dead.
const idleTimeoutMs = 40_000;

export interface ReadRunOptions extends Pick<ApiRequest, "signal" | "headers"> {
  runId: string;
  /** The cursor after which to read. Default: the whole reply. */
  after?: number;
  /** A response that is already open, to be read first. */
  response?: Response;
}

/** Yields each of a run's chunks once, up to `finish`, and reconnects whenever the stream breaks. */
export async function* readRun(options: ClientOptions, run: ReadRunOptions): AsyncGenerator<Chunk> {
  const { runId, signal } = run;
  let { after = 0, response } = run;
  for (let failures = 0; ; failures++) {
    const headers = { ...run.headers, "last-event-id": String(after) };
    response ??= await request(options, chatPath(runId, "/stream"), { headers, signal });
    if (response.status === 204) return;
    for await (const { id, chunk } of readEvents(response, signal)) {
      after = id ?? after;
      failures = 0;
      if (chunk.type !== "data-gap") yield chunk;
      if (chunk.type === "finish") return;
    }
    response = undefined;
    await sleep(backoff(failures, 100, 3000), signal);
  }
}

/** Parses server-sent events. It returns, rather than throws, when the connection breaks. */
export async function* readEvents(
  response: Response,
  signal?: AbortSignal,
): AsyncGenerator<{ id?: number; chunk: Chunk }> {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  const deadline = { ms: idleTimeoutMs, reason: () => new Error("The stream went silent."), parent: signal };
  let buffer = "";
  try {
    while (reader) {
      const read = await withDeadline(deadline, () => reader.read()).catch(() => undefined);
      if (!read || read.done) return;
      const events = (buffer + read.value).split("\n\n");
      buffer = events.pop() ?? "";
      for (const event of events) {
        const [, id, data] = /^(?:id: (\d+)\n)?data: (\{.*)$/s.exec(event) ?? [];
        if (data) yield { id: id ? Number(id) : undefined, chunk: JSON.parse(data) };
      }
    }
  } finally {
    reader?.cancel().catch(() => {});
  }
}
