import type { Context } from "hono";
import { isChatId, newId } from "../protocol/ids.ts";
import { isRecord } from "../protocol/is-record.ts";
import { tooLarge } from "../protocol/parse.ts";
import type { ClientRequest } from "../session/runtime/client-requests.ts";
import { joinBytes } from "../support/bytes.ts";
import { limitsOf } from "../support/server-settings.ts";

// The Worker has 10 ms of CPU on the free plan, so it never reads more of a body than this.
const headBytes = 64 * 1024;

/** A request's body for an object to read. `head` is its start, or all of it if it is short. */
export async function clientRequestOf(c: Context): Promise<ClientRequest & { head: Uint8Array }> {
  const limits = limitsOf(c.env);
  const declaredSize = Number(c.req.header("content-length")) || undefined;
  if (declaredSize && declaredSize > limits.requestBytes) throw tooLarge("The request", limits);
  const requestId = newId("").slice(1);
  const stream = c.req.raw.bodyUsed ? new Blob([await c.req.arrayBuffer()]).stream() : c.req.raw.body;
  const { head, isWhole } = stream ? await readHead(stream) : { head: new Uint8Array(), isWhole: true };
  if (isWhole || !stream) return { requestId, head, body: { content: head, size: head.length } };

  // Between two of its own streams, the runtime moves the rest without any JavaScript.
  const { readable, writable } = new IdentityTransformStream();
  const writer = writable.getWriter();
  const sendRest = async () => {
    await writer.write(head);
    writer.releaseLock();
    await stream.pipeTo(writable);
  };
  // A failure reaches the object as a body that is cut short.
  sendRest().catch(() => {});
  return { requestId, head, body: { content: readable, size: declaredSize ?? limits.requestBytes } };
}

async function readHead(stream: ReadableStream<Uint8Array>): Promise<{ head: Uint8Array; isWhole: boolean }> {
  const reader = stream.getReader();
  const chunks: Uint8Array[] = [];
  let isWhole = false;
  for (let size = 0; size <= headBytes && !isWhole; ) {
    const { done, value } = await reader.read();
    isWhole = done;
    if (value) chunks.push(value);
    size += value?.length ?? 0;
  }
  reader.releaseLock();
  return { head: joinBytes(chunks), isWhole };
}

/** The chat that a body most likely names, under one of these fields. The object finds out for sure. */
export function guessChatId(head: Uint8Array, fields: string[]): string | undefined {
  const text = new TextDecoder().decode(head.subarray(0, headBytes));
  const body = head.length <= headBytes ? parseOrUndefined(text) : undefined;
  const exact = isRecord(body) ? fields.map((field) => body[field]).find((id) => id != null) : undefined;
  const guess = exact ?? new RegExp(`"(?:${fields.join("|")})"\\s*:\\s*"([^"]*)"`).exec(text)?.[1];
  return isChatId(guess) ? guess : undefined;
}

function parseOrUndefined(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
