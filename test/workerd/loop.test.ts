import { hasToolCall } from "ai";
import { expect, test } from "vitest";
import { PerdureError } from "../../src/index.ts";
import { scriptedModel } from "../../src/testing/index.ts";
import {
  call,
  chatWith,
  comparable,
  delta,
  finish,
  provider,
  readWithSdk,
  spyTool,
  think,
  typesOf,
} from "./support.ts";

test("a model that calls tools for ever is stopped at maxSteps", async () => {
  const chat = chatWith(() => call("again"), { tools: { again: spyTool() }, maxSteps: 3 });
  expect(await chat.ask("Go")).toMatchObject({ status: "completed", stopReason: "max_steps" });
  expect(chat.model.requests).toHaveLength(3);
});

test("the AI SDK's stop conditions end a run", async () => {
  const tools = { look: spyTool(), done: spyTool() };
  const chat = chatWith([call("look"), call("done")], { tools, stopWhen: hasToolCall("done") });
  expect(await chat.ask("Go")).toMatchObject({ status: "completed", stopReason: "tool_use" });
  expect(tools.done.runs).toHaveLength(1);
});

test("call settings reach the provider, and prepareStep changes them for one step", async () => {
  const other = provider.script("other", ["Done"]);
  const chat = chatWith([call("a")], {
    instructions: "First",
    tools: { a: spyTool(), b: spyTool() },
    toolChoice: "required",
    temperature: 0.3,
    maxOutputTokens: 99,
    headers: { "x-team": "blue" },
    providerOptions: { openaiCompatible: { user: "u1" } },
    prepareStep: ({ stepNumber, steps, messages }) =>
      stepNumber === 0
        ? undefined
        : {
            model: "other",
            instructions: `After ${steps[0].toolResults[0].output}`,
            activeTools: ["b"],
            toolChoice: "auto",
            messages: [...messages, { role: "user", content: "Be brief" }],
          },
  });
  expect((await chat.ask("Go")).message.metadata.model).toBe("other");
  const [first] = chat.model.requests;
  expect(first).toMatchObject({ tool_choice: "required", temperature: 0.3, max_tokens: 99, user: "u1" });
  expect(first.headers.get("x-team")).toBe("blue");
  expect(other.requests[0]).toMatchObject({
    tool_choice: "auto",
    temperature: 0.3,
    tools: [{ function: { name: "b" } }],
  });
  expect([other.requests[0].messages[0].content, other.requests[0].messages.at(-1).content]).toEqual([
    "After ok",
    "Be brief",
  ]);
});

test.each([
  ["length", "max_tokens"],
  ["content_filter", "content_filter"],
  ["stop_sequence", "stop_sequence"],
  ["refusal", "refusal"],
  ["something_new", "unknown"],
])("a reply that ends with %s keeps its text and says %s", async (reason, stopReason) => {
  const chat = chatWith([["So far", finish(reason)]]);
  expect(await chat.ask("Go")).toMatchObject({ status: "completed", text: "So far", stopReason });
});

test("a model's refusal is shown and named", async () => {
  const chat = chatWith([delta({ refusal: "I cannot help." })]);
  expect(await chat.ask("Go")).toMatchObject({ stopReason: "refusal", text: "I cannot help." });
});

test("hooks add parts, and the agent adds metadata but cannot replace Perdure's", async () => {
  const chat = chatWith([call("a"), "Done"], {
    tools: { a: spyTool() },
    messageMetadata: ({ message }) => ({ parts: message.parts.length, status: "forged" }),
    onRunStart: ({ emit }) => emit({ type: "source-url", url: "https://example.com" }),
    onStepEnd: ({ emit, step }) => emit({ type: "data-step", data: step.stepNumber }),
  });
  const { chunks } = await (await chat.post("Go")).until();
  const reply = await chat.reply();
  expect(typesOf(reply.parts)).toEqual([
    "source-url",
    "step-start",
    "tool-a",
    "data-step",
    "step-start",
    "text",
    "data-step",
  ]);
  expect(reply.metadata).toMatchObject({ parts: 6, status: "completed" });
  expect(await readWithSdk(chunks)).toEqual(comparable(reply));
});

test("what is withheld reaches the model and no client", async () => {
  const withhold = { reasoning: true, toolResults: ["secret"] };
  const chat = chatWith([[think("private thought"), call("secret")], "Done"], {
    tools: { secret: spyTool(() => "private result") },
    withhold,
  });
  const socket = await (await chat.socket()).subscribe();
  const { chunks } = await (await chat.post("Go")).until();
  expect(JSON.stringify(chat.prompt())).toMatch(/private thought.*private result/);
  expect(JSON.stringify([chunks, socket.frames, await chat.snapshot(), await chat.json("/export")])).not.toContain(
    "private",
  );
});

test("an agent's function that throws fails the run, and shows its words only if they are meant for clients", async () => {
  const fail = (error) => chatWith([], { instructions: () => Promise.reject(error) }).ask("Go");
  const hidden = await fail(new Error("db password"));
  expect(hidden).toMatchObject({ status: "failed", code: "AGENT_ERROR" });
  expect(JSON.stringify(hidden)).not.toContain("password");
  expect(await fail(new PerdureError("FORBIDDEN", "Upgrade first."))).toMatchObject({ error: "Upgrade first." });
});

test("a model's sources and files are streamed, stored and served", async () => {
  const base = scriptedModel(["Here"]);
  const extra = [
    { type: "source", sourceType: "url", id: "s", url: "https://example.com" },
    { type: "file", mediaType: "image/png", data: { type: "data", data: new Uint8Array([1, 2, 3]) } },
  ];
  const doStream = async (options) => {
    const adding = new TransformStream({ start: (controller) => extra.map((part) => controller.enqueue(part)) });
    return { stream: (await base.doStream(options)).stream.pipeThrough(adding) };
  };
  const chat = chatWith([], { model: { ...base, doStream } });
  const { chunks } = await (await chat.post("Draw")).until();
  await chat.evict();
  const reply = await chat.reply();
  expect(typesOf(reply.parts)).toEqual(["step-start", "source-url", "file", "text"]);
  expect(await readWithSdk(chunks)).toEqual(comparable(reply));
  expect([...(await (await chat.request(reply.parts[2].url)).bytes())]).toEqual([1, 2, 3]);
});

test("each prompt begins with the one before it, so that caches hit", async () => {
  const chat = chatWith([[think("Hm"), call("a")], "One", "Two"], { instructions: "Help", tools: { a: spyTool() } });
  await chat.ask("First", { context: { page: 1 } });
  await chat.evict();
  await chat.ask("Second", { context: { page: 2 } });
  for (const index of [1, 2])
    expect(chat.prompt(index).slice(0, chat.prompt(index - 1).length)).toEqual(chat.prompt(index - 1));
});

test("what prepareStep or a tool changes in its messages reaches no later prompt", async () => {
  const scribble = (messages) => {
    for (const { content } of messages) for (const { input } of content) if (input) input.n = "changed";
  };
  const look = spyTool((_, { messages }) => scribble(messages));
  const answers = [call("look", { n: 1 }), "One", call("look", { n: 2 }), "Two"];
  const chat = chatWith(answers, { tools: { look }, prepareStep: ({ messages }) => scribble(messages) });
  for (const text of ["Go", "Again"]) await chat.ask(text);
  const calls = chat.prompt().flatMap(({ tool_calls = [] }) => tool_calls);
  expect(calls.map((made) => made.function.arguments)).toEqual(['{"n":1}', '{"n":2}']);
});
