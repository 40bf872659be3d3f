import { readUIMessageStream, uiMessageChunkSchema } from "ai";
import { expect } from "vitest";

export const newGuest = () => `guest_${crypto.randomUUID()}`;
export const userMessage = (id, text) => ({ id, role: "user", parts: [{ type: "text", text }] });
export const textOf = (message) => message.parts.flatMap((part) => (part.type === "text" ? part.text : [])).join("");
export const callsOf = (message) => message.parts.filter((part) => "toolCallId" in part);
export const typesOf = (items) => items.map((item) => item.type);

/** A message without what differs by design between a client that saw a call live and one that saw it replayed. */
export function comparable(value) {
  return JSON.parse(JSON.stringify(value, (key, field) => (key === "providerExecuted" ? undefined : field)));
}

/** What the AI SDK's own reader makes of some chunks, each of which must pass its schema. */
export async function readWithSdk(chunks) {
  for (const chunk of chunks) expect(await uiMessageChunkSchema().validate(chunk)).toMatchObject({ success: true });
  let last: unknown;
  const stream = ReadableStream.from(structuredClone(chunks.filter((chunk) => chunk.type !== "error")));
  for await (last of readUIMessageStream({ stream, terminateOnError: true }));
  return comparable(last);
}

/** Reads server-sent events on demand. */
function readSse(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  const unread = [];
  let rest = "";
  const self = {
    response,
    chunks: [],
    ids: [],
    runId: response.headers.get("x-workflow-run-id"),
    text: () => self.chunks.map((chunk) => (chunk.type === "text-delta" ? chunk.delta : "")).join(""),
    close: () => reader.cancel().catch(() => {}),
    /** Reads until the condition holds after a chunk. Without one, to the end. */
    async until(condition?) {
      for (;;) {
        for (let event = unread.shift(); event; event = unread.shift()) {
          const [, id, data] = /^(?:id: (\d+)\n)?data: (\{.*)$/s.exec(event) ?? [];
          if (!data) continue;
          self.chunks.push(JSON.parse(data));
          if (id) self.ids.push(Number(id));
          if (condition?.(self.chunks.at(-1), self)) return self;
        }
        const { done, value } = await reader.read();
        if (done && condition) throw new Error(`The stream ended first: ${JSON.stringify(self.chunks)}`);
        if (done) return self;
        unread.push(...(rest + value).split("\n\n"));
        rest = unread.pop();
      }
    },
    untilText: (text) => self.until(() => self.text().includes(text)),
  };
  return self;
}

/** One chat over plain HTTP. `fetchPath` reaches the Worker, in workerd or over a socket. */
export function chatApi(fetchPath, { id = `chat-${crypto.randomUUID()}`, token = newGuest(), agent = undefined } = {}) {
  const request = (path, { body = undefined, headers = {}, method = body === undefined ? "GET" : "POST" } = {}) =>
    fetchPath(path.startsWith("/api") ? path : `/api/chat/${id}${path}`, {
      method,
      body: typeof body === "string" ? body : JSON.stringify(body),
      headers: { authorization: `Bearer ${token}`, ...headers },
    });
  const json = async (path, init?) => {
    const response = await request(path, init);
    const body = await response.json();
    return response.ok ? body : { http: response.status, ...body };
  };
  const stream = async (path, init?) => {
    const response = await request(path, init);
    if (response.status !== 200) throw new Error(`${response.status} ${await response.text()}`);
    return readSse(response);
  };
  const self = {
    id,
    token,
    request,
    json,
    stream,
    ask: (message, more = {}) =>
      json("", { body: { agent, message, ...more }, headers: { accept: "application/json" } }),
    post: (message, more = {}) => stream("", { body: { agent, message, ...more } }),
    send: (message, more = {}) => self.command({ type: "send", agent, message, ...more }),
    command: (body) => json("/commands", { body }),
    snapshot: () => json(""),
    reply: async () => (await json("")).messages.at(-1),
    texts: async () => (await json("")).messages.map(textOf),
    /** Waits until the chat has this status, and gives its last message. */
    async reaches(status) {
      await expect.poll(async () => (await json("")).status).toBe(status);
      return self.reply();
    },
  };
  return self;
}
