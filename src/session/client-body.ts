import { JsonReader } from "../protocol/json-reader.ts";
import type { Limits } from "../protocol/limits.ts";
import { tooLarge } from "../protocol/parse.ts";
import { withMemory } from "../support/memory-gate.ts";

/** A client's body on its way to an object, unread. */
export interface ClientBody {
  /** Bytes can be sent again if the object is reset. */
  content: Uint8Array | ReadableStream<Uint8Array>;
  /** In bytes, or the most that it may be. */
  size: number;
}

export function chunksOf({ content }: ClientBody): Iterable<Uint8Array> | AsyncIterable<Uint8Array> {
  return content instanceof Uint8Array ? [content] : content;
}

/** Parses a body as JSON, whatever its content type says: one stock client sends `text/plain`. Large ones take turns. */
export function withJsonBody<T>(
  body: ClientBody,
  limits: Limits,
  work: (value: unknown) => T | Promise<T>,
): Promise<T> {
  return withMemory(body.size, async () => work(await readJson(body, limits)));
}

async function readJson(body: ClientBody, limits: Limits): Promise<unknown> {
  const [reader, decoder] = [new JsonReader(), new TextDecoder()];
  let size = 0;
  for await (const bytes of chunksOf(body)) {
    size += bytes.length;
    if (size > limits.requestBytes) throw tooLarge("The request", limits);
    reader.push(decoder.decode(bytes, { stream: true }));
  }
  reader.push(decoder.decode());
  return reader.end("The request", limits);
}

/** A socket's frame, without a copy of each attachment. */
export function parseFrameText(text: string, limits: Limits): unknown {
  if (text.length > limits.requestBytes) throw tooLarge("The frame", limits);
  const reader = new JsonReader();
  reader.push(text);
  return reader.end("The frame", limits);
}
