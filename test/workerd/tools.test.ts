import { tool } from "ai";
import { expect, test } from "vitest";
import * as z from "zod";
import { call, callsOf, chatWith, comparable, forever, gate, readWithSdk, spyTool, typesOf } from "./support.ts";

test("three tools at once give a result, an error and a timeout, and then the model answers", async () => {
  const all = gate();
  const meet = async () => {
    const waiting = all.wait();
    if (all.arrivals === 2) all.open();
    await waiting;
  };
  let signal: AbortSignal;
  const tools = {
    works: spyTool(() => meet().then(() => "fine")),
    throws: spyTool(() => meet().then(() => Promise.reject(new Error("No stock")))),
    hangs: spyTool(
      (_, context) => {
        signal = context.abortSignal;
        return forever();
      },
      { timeoutMs: 50 },
    ),
  };
  const chat = chatWith([[call("works"), call("throws"), call("hangs")], "Done"], { tools });
  expect(await chat.ask("Go")).toMatchObject({ status: "completed", text: "Done" });
  expect(chat.results()).toEqual(["fine", "Error: No stock", expect.stringContaining("timed out")]);
  expect(signal.aborted).toBe(true);
});

test.each([
  ["are cut off", call("add", '{"a": 1, "b'), "cut off"],
  ["have the wrong shape", call("add", { a: "one" }), "a: Invalid input"],
  ["are no object", call("add", "[1]"), "must be a JSON object"],
  ["are for a tool that does not exist", call("sub tract", { a: 1 }), "The tools are: add"],
])("when arguments %s, nothing runs, the model is told why, and later turns work", async (_, bad, why) => {
  const add = spyTool(undefined, { inputSchema: z.object({ a: z.number() }) });
  const chat = chatWith([bad, "Sorry", "Hello"], { tools: { add } });
  const { chunks } = await (await chat.post("Go")).until();
  expect(chat.results()).toEqual([expect.stringContaining(why)]);
  expect(await readWithSdk(chunks)).toEqual(comparable(await chat.reply()));
  expect((await chat.ask("Hi")).text).toBe("Hello");
  expect(add.runs).toEqual([]);
});

test("a result that does not fit outputSchema is an error", async () => {
  const tools = { count: spyTool(() => ({ n: "many" }), { outputSchema: z.object({ n: z.number() }) }) };
  const chat = chatWith([call("count"), "Sorry"], { tools });
  await chat.ask("Go");
  expect(chat.results()).toEqual([expect.stringContaining("result is not valid: n:")]);
});

test("a tool is retried with one idempotency key, as often as it allows", async () => {
  const keys = [];
  const failTwice = (_, { idempotencyKey }) =>
    keys.push(idempotencyKey) < 3 ? Promise.reject(new Error("Busy")) : "ok";
  const tools = {
    flaky: spyTool(failTwice, { retries: 2 }),
    broken: spyTool(() => Promise.reject("No"), { retries: 1 }),
  };
  const chat = chatWith([[call("flaky"), call("broken")], "Done"], { tools });
  await chat.ask("Go");
  expect(chat.results()).toEqual(["ok", "Error: No"]);
  expect([keys.length, new Set(keys).size, tools.broken.runs.length]).toEqual([3, 1, 2]);
});

test("a cached result answers the same input again, across an eviction, until it is too old", async () => {
  const tools = { rate: spyTool(({ of }) => `${of}!`, { cacheMs: 600_000 }), tick: spyTool(undefined, { cacheMs: 1 }) };
  const second = [call("rate", { on: 1, of: "EUR" }), call("rate", { of: "USD" }), call("tick")];
  const chat = chatWith([[call("rate", { of: "EUR", on: 1 }), call("tick")], "A", second, "B"], { tools });
  const { message } = await chat.ask("Go");
  await chat.evict();
  await expect.poll(() => Date.now()).toBeGreaterThan(message.metadata.finishedAt + 1);
  await chat.ask("Again");
  expect(chat.results().slice(2)).toEqual(["EUR!", "USD!", "ok"]);
  expect([tools.rate.runs, tools.tick.runs.length]).toEqual([[{ of: "EUR", on: 1 }, { of: "USD" }], 2]);
});

test("a tool yields preliminary results, and emits data parts and sources", async () => {
  const work = spyTool(async function* (_, { emit }) {
    emit({ type: "data-progress", id: "p", data: 1 });
    emit({ type: "data-toast", data: "Working", transient: true });
    yield "half";
    emit({ type: "data-progress", id: "p", data: 2 });
    emit({ type: "source-url", url: "https://example.com/a" });
    yield "whole";
  });
  const chat = chatWith([call("work"), "Done"], { tools: { work } });
  const { chunks } = await (await chat.post("Go")).until();
  expect(chunks).toContainEqual(expect.objectContaining({ output: "half", preliminary: true }));
  expect(typesOf(chunks)).toContain("data-toast");

  await chat.evict();
  const reply = await chat.reply();
  expect(reply.parts.slice(1, 4)).toMatchObject([
    { output: "whole" },
    { type: "data-progress", data: 2 },
    { type: "source-url" },
  ]);
  expect(await readWithSdk(chunks)).toEqual(comparable(reply));
  expect(chat.results()).toEqual(["whole"]);
});

test("a part that does not fit its data schema fails the tool, not the stream", async () => {
  const tools = { bad: spyTool((_, { emit }) => emit({ type: "data-score", data: "high" })) };
  const chat = chatWith([call("bad"), "Sorry"], { tools, dataSchemas: { score: z.number() } });
  expect((await chat.ask("Go")).status).toBe("completed");
  expect(chat.results()).toEqual([expect.stringContaining("data-score part does not fit")]);
});

test("an oversized result is shortened visibly", async () => {
  const chat = chatWith([call("dump"), "Done"], { tools: { dump: spyTool(() => "x".repeat(3_000_000)) } });
  const { message } = await chat.ask("Go");
  expect(callsOf(message)[0].output).toMatch(/^x+\n\[Shortened: the first 200000 of 3000000 characters.\]$/);
});

test("a plain AI SDK tool works, and gets its own context rather than the client's", async () => {
  const watched = [];
  const greet = tool({
    onInputStart: () => void watched.push("start:"),
    onInputDelta: ({ inputTextDelta }) => void watched.push(inputTextDelta),
    inputSchema: z.object({ name: z.string() }),
    contextSchema: z.object({ role: z.string() }),
    execute: ({ name }, { context, messages }) => `${name}, ${context.role}, ${messages.length}`,
    toModelOutput: ({ output }) => ({ type: "text", value: output.toUpperCase() }),
  });
  const chat = chatWith([call("greet", { name: "Al" }), "Done"], {
    tools: { greet },
    toolsContext: { greet: { role: "guest" } },
  });
  const { message } = await chat.ask("Go", { context: { role: "admin" } });
  expect([callsOf(message)[0].output, chat.results()]).toEqual(["Al, guest, 1", ["AL, GUEST, 1"]]);
  expect(watched.join("")).toBe('start:{"name":"Al"}');
});

test("after a stop in mid-tool, the next prompt has one result for the call, marked as interrupted", async () => {
  let signal: AbortSignal;
  const slow = spyTool((_, context) => {
    signal = context.abortSignal;
    return forever();
  });
  const chat = chatWith([call("slow"), "Hello"], { tools: { slow } });
  await chat.send("Go");
  await expect.poll(() => slow.runs).toHaveLength(1);
  expect((await chat.command({ type: "stop" })).status).toBe("stopped");
  expect(signal.aborted).toBe(true);
  await chat.ask("hi");
  expect(chat.results()).toEqual([expect.stringContaining("interrupted")]);
});

test("repeated call ids and lone surrogates never reach a provider", async () => {
  const tools = { echo: spyTool(() => "half \ud83d") };
  const chat = chatWith([[call("echo", {}, "same"), call("echo", {}, "same")], call("echo", {}, "same"), "Done"], {
    tools,
  });
  expect((await chat.ask("Broken \udc00")).status).toBe("completed");
  expect(chat.results()).toEqual(["half �", "half �", "half �"]);
});

test("an AI SDK tool runs whatever its metadata, and a refusal names the field for any Standard Schema", async () => {
  const issues = [{ message: "is wrong", path: [{ key: "order" }, { key: 0 }] }];
  const jsonSchema = { input: () => ({ type: "object" }) };
  const inputSchema = { "~standard": { version: 1, vendor: "other", validate: () => ({ issues }), jsonSchema } };
  const tools = {
    look: tool({ inputSchema: z.object({}), metadata: { parent: "shop" }, execute: () => "Seen" }),
    strict: tool({ inputSchema, execute: () => "Never" }),
  };
  const { message } = await chatWith([[call("look"), call("strict")], "Done"], { tools }).ask("Go");
  expect(callsOf(message)).toMatchObject([
    { output: "Seen" },
    { errorText: expect.stringContaining("order.0: is wrong") },
  ]);
});
