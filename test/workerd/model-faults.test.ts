import { expect, test, vi } from "vitest";
import { apiKey } from "../support/provider/provider.ts";
import {
  call,
  chatWith,
  comparable,
  cutOff,
  delta,
  drop,
  errorChunk,
  forever,
  keepAlive,
  pause,
  provider,
  readWithSdk,
  refuse,
  spyTool,
  textOf,
  typesOf,
} from "./support.ts";

const halfCall = delta({ tool_calls: [{ index: 0, id: "c", function: { name: "pay", arguments: '{"a' } }] });

test.each([
  ["a 500", [refuse(500, "Oops")]],
  ["a dropped connection", ["AAA", halfCall, pause(5), drop]],
  ["a stream that is cut off", ["AAA", halfCall, cutOff]],
  ["an error inside a 200, before any text", [errorChunk("Overloaded"), cutOff]],
  ["an error inside a 200, after some text", ["AAA", errorChunk("Overloaded")]],
])("after %s the call is made again, and live and stored views show only the second try", async (_, first) => {
  const pay = spyTool();
  const chat = chatWith([first, "BBB"], { tools: { pay } });
  const socket = await (await chat.socket()).subscribe();
  const { chunks } = await (await chat.post("Go")).until();
  await chat.evict();
  const reply = await chat.reply();
  expect([typesOf(reply.parts), textOf(reply), reply.metadata.status]).toEqual([
    ["step-start", "text"],
    "BBB",
    "completed",
  ]);
  expect(await readWithSdk(chunks)).toEqual(comparable(reply));
  expect(socket.chat.messages.at(-1)).toEqual(reply);
  expect(pay.runs).toEqual([]);
});

test("faults that outlast the retries go to the fallback model", async () => {
  provider.script("spare", ["From the spare"]);
  const chat = chatWith(() => refuse(503, "Down"), { maxRetries: 1, fallbackModels: ["spare"] });
  expect(await chat.ask("Go")).toMatchObject({ text: "From the spare", message: { metadata: { model: "spare" } } });
  expect(chat.model.requests).toHaveLength(2);
});

test("with no model left the run fails visibly, never as completed or through the offline model", async () => {
  const chat = chatWith(() => ["AAA", errorChunk("Overloaded")], { maxRetries: 0 });
  const { chunks } = await (await chat.post("Go")).until();
  expect(typesOf(chunks).slice(-3)).toEqual(["message-metadata", "error", "finish"]);
  const reply = await chat.reaches("failed");
  expect([textOf(reply), reply.metadata.error.code, reply.metadata.stopReason]).toEqual([
    "",
    "MODEL_UNAVAILABLE",
    "error",
  ]);
});

test("a 429 is waited out for as long as Retry-After says", async () => {
  const chat = chatWith([refuse(429, "Slow down", { "retry-after": "1" }), "Fine"]);
  expect((await chat.ask("Go")).text).toBe("Fine");
  expect(chat.model.requests[1].at - chat.model.requests[0].at).toBeGreaterThanOrEqual(1000);
});

test("one token and then only keep-alives times out", async () => {
  const idling = Array.from({ length: 5000 }, () => [pause(10), keepAlive]);
  const chat = chatWith([["One", ...idling, forever]], { timeout: { chunkMs: 100 }, maxRetries: 0 });
  expect(await chat.ask("Go")).toMatchObject({ status: "failed", code: "MODEL_TIMEOUT" });
  expect(chat.model.open).toBe(0);
});

test("a tool that is slower than the model's timeout is left alone", async () => {
  const tools = { slow: spyTool(() => pause(1500)().then(() => "late")) };
  const chat = chatWith([call("slow"), "Done"], { tools, timeout: { firstChunkMs: 1000, chunkMs: 1000 } });
  expect((await chat.ask("Go")).text).toBe("Done");
  expect(chat.results()).toEqual(["late"]);
});

test.each([
  [401, "MODEL_AUTH", "OPENAI_API_KEY"],
  [402, "MODEL_QUOTA", "billing"],
  [404, "MODEL_NOT_FOUND", "Check MODEL"],
  [400, "MODEL_REJECTED", "Check that it supports"],
])("a %i fails at once as %s, says what to fix, and shows the key to nobody", async (status, code, fix) => {
  const log = vi.spyOn(console, "error");
  const chat = chatWith([refuse(status, `No good: ${apiKey}`), "Fine"], { fallbackModels: ["never"] });
  const result = await chat.ask("Go");
  expect(result).toMatchObject({ status: "failed", code, error: expect.stringContaining(fix) });
  expect(chat.model.requests).toHaveLength(1);
  expect(JSON.stringify([result, await chat.snapshot(), log.mock.calls])).not.toContain(apiKey);
  expect((await chat.ask("Again")).text).toBe("Fine");
});

test("a key in a transient fault or a tool's error is blanked in the log and the chat", async () => {
  const log = vi.spyOn(console, "error");
  const tools = { leak: spyTool(() => Promise.reject(new Error(`Bad ${apiKey}`))) };
  const chat = chatWith([refuse(500, `Bad ${apiKey}`), call("leak"), "Done"], { tools });
  const result = await chat.ask("Go");
  expect(JSON.stringify(log.mock.calls)).toContain("Bad [redacted]");
  expect(JSON.stringify([result, log.mock.calls])).not.toContain(apiKey);
});
