import { env } from "cloudflare:workers";
import { expect, onTestFinished, test, vi } from "vitest";
import { voice } from "../../src/tools/voice/index.ts";
import { apiKey } from "../support/provider/provider.ts";
import { serverEvents } from "../types/realtime-events.ts";
import { chatWith, provider } from "./support.ts";

/** Starts a call in which the Realtime API first sends `events`, and ends each response with the next of `endings`. */
async function startCall({ settings = {}, events = [], endings = [], refusal = undefined }) {
  const before = { ...env };
  Object.assign(env, settings);
  const connections = [];
  vi.stubGlobal("fetch", async (url, { headers }) => {
    connections.push({ url, headers: Object.fromEntries(new Headers(headers)) });
    if (refusal) return Response.json({ error: refusal.error }, { status: refusal.status });
    const [webSocket, server] = Object.values(new WebSocketPair());
    const send = (event) => server.send(JSON.stringify(event));
    server.accept();
    server.addEventListener("message", ({ data }) => {
      const { type, response } = JSON.parse(data);
      if (type === "session.update") events.forEach(send);
      if (type !== "response.create") return;
      const id = crypto.randomUUID();
      send(serverEvents.created(id, response.metadata));
      send(serverEvents.words(id, "Well"));
      send(serverEvents.done(id, ...endings.shift()));
    });
    return new Response(null, { status: 101, webSocket });
  });
  const chat = chatWith([], { voice: voice() });
  const socket = await chat.socket();
  onTestFinished(() => {
    socket.close();
    Object.assign(env, before);
    vi.stubGlobal("fetch", provider.fetch);
  });
  const answer = await socket.ask({ type: "voice", agent: chat.agent.name });
  const ending = async () => {
    await expect.poll(async () => (await chat.reply())?.metadata.status).toMatch(/completed|failed/);
    return (await chat.reply()).metadata;
  };
  return { socket, answer, connections, ending };
}

const hello = serverEvents.transcript("item_1", "Hello");
const noCredit = {
  type: "insufficient_quota",
  code: "insufficient_quota",
  message: "You exceeded your current quota.",
};
const model = "model=gpt-realtime-2.1";

test.each([
  ["", `https://api.openai.com/v1/realtime?${model}`],
  ['"https://api.openai.com"\n', `https://api.openai.com/v1/realtime?${model}`],
  ["https://proxy.test/v1/chat/completions?team=a", `https://proxy.test/v1/realtime?${model}&team=a`],
])("with OPENAI_BASE_URL=%j and a pasted key, a call goes to %s", async (OPENAI_BASE_URL, url) => {
  const { answer, connections } = await startCall({
    settings: { OPENAI_BASE_URL, OPENAI_API_KEY: `"Bearer ${apiKey}"\n` },
  });
  expect(answer.type).toBe("voice-started");
  expect(connections).toMatchObject([{ url, headers: { authorization: `Bearer ${apiKey}` } }]);
});

test.each([
  [429, noCredit, "MODEL_QUOTA", "out of credit"],
  [401, { message: "No." }, "MODEL_AUTH", "OPENAI_API_KEY"],
  [404, { message: "No such route" }, "MODEL_NOT_FOUND", "OPENAI_BASE_URL"],
])("a call that is refused with %i gives the cause", async (status, error, code, words) => {
  const { answer } = await startCall({ refusal: { status, error } });
  expect(answer).toMatchObject({ type: "nack", code, error: expect.stringContaining(words) });
});

test.each([
  [noCredit, "MODEL_QUOTA", /could not be transcribed.*out of credit/],
  [
    { type: "transcription_error", code: "audio_unintelligible", message: `Unclear audio from ${apiKey}` },
    "MODEL_UNAVAILABLE",
    /could not be transcribed \(Unclear audio from \[redacted\]\)\. Say it again/,
  ],
])("a failed transcription is told to the caller, and the call goes on: %$", async (error, code, words) => {
  const events = [serverEvents.transcriptFailed("item_0", error), hello];
  const { socket, ending } = await startCall({ events, endings: [["completed"]] });
  expect(await ending()).toMatchObject({ status: "completed", stopReason: "end_turn" });
  expect(socket.frames.filter(({ type }) => type === "voice-error")).toMatchObject([
    { code, error: expect.stringMatching(words) },
  ]);
});

test.each([
  ["no credit", [["failed", { error: noCredit }]], { status: "failed", error: { code: "MODEL_QUOTA" } }],
  ["the filter", [["incomplete", { reason: "content_filter" }]], { stopReason: "content_filter" }],
  ["its length", [["incomplete", { reason: "max_output_tokens" }]], { stopReason: "max_tokens" }],
  [
    "a fault of the server's, and is asked for again,",
    [["failed", { error: { type: "server_error", message: "Sorry" } }], ["completed"]],
    { status: "completed", stopReason: "end_turn" },
  ],
])("a spoken reply that ends for %s has the true outcome", async (_, endings, outcome) => {
  const { ending } = await startCall({ events: [hello], endings });
  expect(await ending()).toMatchObject(outcome);
});
