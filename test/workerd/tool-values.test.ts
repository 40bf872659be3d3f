import { expect, test } from "vitest";
import * as z from "zod";
import { agentTool, defineTool } from "../../src/index.ts";
import { chatAt } from "./provider-models.ts";
import { call, callsOf, chatWith, finish, helper, spyTool } from "./support.ts";

const askCard = defineTool({
  inputSchema: z.object({ label: z.string().default("Card") }),
  toModelOutput: ({ input, output }) => ({ type: "text", value: `${input.label} ending ${output.slice(-4)}` }),
});

test("a client tool's defaults reach the client, and its toModelOutput masks the result in every prompt", async () => {
  const chat = chatWith([call("askCard", {}, "c"), "Thanks", "Bye"], { tools: { askCard } });
  expect(callsOf((await chat.ask("Pay")).message)[0].input).toEqual({ label: "Card" });
  await chat.command({ type: "tool-result", toolCallId: "c", output: "4111111111111234" });
  await chat.reaches("completed");
  await chat.evict();
  await chat.ask("More");
  expect(chat.results()).toEqual(["Card ending 1234"]);
  expect(JSON.stringify(chat.model.requests)).not.toContain("41111");
});

test("a result that came just before the conversation went on is not shown unmasked", async () => {
  const chat = chatWith([[call("askCard", {}, "c"), call("askCard", {}, "d")], "Hi"], { tools: { askCard } });
  await chat.ask("Pay");
  await chat.command({ type: "tool-result", toolCallId: "c", output: "4111111111111234" });
  expect((await chat.ask("Never mind")).text).toBe("Hi");
  expect(JSON.stringify(chat.model.requests)).not.toContain("41111");
});

test.each([
  ["a transform, once", z.object({ n: z.number().transform((n) => n * 100) }), { n: 5 }, { n: 500 }],
  ["a date", z.object({ at: z.coerce.date() }), { at: "2027-01-02" }, { at: new Date("2027-01-02") }],
  ["a bigint", z.object({ id: z.coerce.bigint() }), { id: "9007199254740993" }, { id: 9007199254740993n }],
  [
    "a union",
    z.union([z.object({ id: z.number() }), z.object({ name: z.string() })]),
    { name: "Kim" },
    { name: "Kim" },
  ],
  ["an intersection", z.object({ a: z.number() }).and(z.object({ b: z.number() })), { a: 1, b: 2 }, { a: 1, b: 2 }],
])("a tool gets %s, after an approval and a restart", async (_, inputSchema, given, parsed) => {
  const f = spyTool(undefined, { inputSchema, needsApproval: true });
  const chat = chatAt("anthropic", [call("f", given), "Done"], { tools: { f } });
  const [{ approval }] = callsOf((await chat.ask("Go")).message);
  await chat.evict();
  await chat.command({ type: "approve", approvalId: approval.id, approved: true });
  await chat.reaches("completed");
  expect(f.runs).toEqual([parsed]);
  expect(Object.keys(chat.requests[0].tools[0].input_schema.properties)).toEqual(
    expect.arrayContaining(Object.keys(given)),
  );
});

test("a default that is drawn at random runs as it was shown", async () => {
  const f = spyTool(undefined, { inputSchema: z.object({ id: z.string().default(() => crypto.randomUUID()) }) });
  const { message } = await chatWith([call("f"), "Done"], { tools: { f } }).ask("Go");
  expect(f.runs).toEqual([callsOf(message)[0].input]);
});

test.each([
  z.object({ at: z.date() }),
  z.object({ by: z.map(z.string(), z.string()) }),
  z.union([z.string(), z.number()]),
])("a schema that no model can fill is a configuration error that names the tool (%#)", async (inputSchema) => {
  const result = await chatWith([], { tools: { book: spyTool(undefined, { inputSchema }) } }).ask("Go");
  expect(result).toMatchObject({ code: "CONFIGURATION_ERROR", error: expect.stringContaining('"book"') });
});

test("a result keeps its maps, sets, errors and bytes, and may hold itself", async () => {
  const shared = { n: 1 };
  const result = {
    map: new Map([["a", shared]]),
    set: new Set([shared]),
    error: new RangeError("Late"),
    bytes: Uint8Array.of(1),
  };
  const chat = chatWith([call("f"), "Done"], {
    tools: { f: spyTool(() => Object.assign(result, { self: [result] })) },
  });
  await chat.ask("Go");
  expect(JSON.parse(chat.results()[0])).toEqual({
    map: { a: { n: 1 } },
    set: [{ n: 1 }],
    error: { name: "RangeError", message: "Late" },
    bytes: "AQ==",
    self: ["[Circular]"],
  });
});

const throws = () => {
  throw new Error("Oops");
};

test.each([
  ["toModelOutput", () => "paid", { toModelOutput: throws }],
  ["toJSON", () => ({ toJSON: throws }), {}],
])("a tool that had its effect has not failed because %s throws", async (_, execute, options) => {
  const chat = chatWith([call("f"), "Done"], { tools: { f: spyTool(execute, options) } });
  expect(callsOf((await chat.ask("Go")).message)[0].state).toBe("output-available");
  expect(chat.results()[0]).toContain("The tool ran");
});

test.each([
  { type: "image-data", data: "iVBORw0KGgo=", mediaType: "image/png" },
  { type: "file", data: { type: "data", data: Uint8Array.fromBase64("iVBORw0KGgo=") }, mediaType: "image/png" },
])("an image from toModelOutput is an image for Claude and a note on Chat Completions (%#)", async (image) => {
  const tools = { f: spyTool(undefined, { toModelOutput: () => ({ type: "content", value: [image] }) }) };
  const [claude, other] = ["anthropic", "unknown"].map((name) => chatAt(name, [call("f"), "Done"], { tools }));
  await Promise.all([claude.ask("Go"), other.ask("Go")]);
  expect(claude.requests[1].messages[2].content[0].content).toMatchObject([
    { type: "image", source: { data: "iVBORw0KGgo=" } },
  ]);
  expect(other.requests[1].messages[2].content).toBe(
    "[The tool also gave a file of type image/png, which cannot be shown to you.]",
  );
});

test.each([
  ['{"id":9007199254740993}', 0],
  ['{"ids":[{"id":-12345678901234567891}]}', 0],
  ['{"id":9.007199254740993e15}', 0],
  ['{"id":"9007199254740993","mole":6.02214076e23,"pi":3.14159265358979323846,"big":9007199254740992}', 1],
])("a tool given %s runs %i times", async (input, runs) => {
  const f = spyTool();
  await chatWith([call("f", input), "Done"], { tools: { f } }).ask("Go");
  expect(f.runs).toHaveLength(runs);
});

test.each([
  ["is cut off", [[call("f"), finish("length")], "Done"], {}, "end_turn"],
  ["is filtered", [[call("f"), finish("content_filter")]], {}, "content_filter"],
  ["may call no tool", [call("f"), "Done"], { toolChoice: "none" }, "end_turn"],
])("a call does not run if its answer %s", async (_, answers, options, stopReason) => {
  const f = spyTool();
  expect((await chatWith(answers, { tools: { f }, ...options }).ask("Go")).stopReason).toBe(stopReason);
  expect(f.runs).toEqual([]);
});

test.each([
  [[call("f"), [], "Here"], "Here"],
  [[call("f"), [], []], ""],
])("an empty answer after a tool is asked for once more", async (answers, text) => {
  const chat = chatAt("mistral", answers, { tools: { f: spyTool() } });
  expect(await chat.ask("Go")).toMatchObject({ status: "completed", text });
  expect(chat.requests).toHaveLength(3);
});

test.each([
  ["one call", () => call("f"), 6],
  ["two calls in turn", (_, index) => call("f", { side: index % 2 }), 7],
])(
  "a model that repeats %s with the same result is told so, and then stopped with words",
  async (_, answer, requests) => {
    const chat = chatWith(answer, { tools: { f: spyTool() } });
    expect(await chat.ask("Go")).toMatchObject({ stopReason: "max_steps", text: expect.stringContaining("repeating") });
    expect(chat.model.requests).toHaveLength(requests);
    expect(chat.prompt().at(-1).content).toContain("repeated the same call");
  },
);

test("the same call with new results is no repetition", async () => {
  let progress = 0;
  const chat = chatWith((_, index) => (index < 12 ? call("f") : "Done"), { tools: { f: spyTool(() => progress++) } });
  expect((await chat.ask("Go")).text).toBe("Done");
});

test.each([
  ["runs out of steps", (_, index) => ["Let me look.", call("f", { index })]],
  ["is cut off", [["The answer is", finish("length")]]],
])("the parent of a sub-agent that %s is told that it did not finish", async (_, answers) => {
  const research = agentTool(helper("researcher", answers, { maxSteps: 2, tools: { f: spyTool() } }));
  const chat = chatWith([call("research", { prompt: "Tea" }), "Sorry"], { tools: { research } });
  await chat.ask("Go");
  expect(chat.results()[0]).toContain("did not finish");
});
