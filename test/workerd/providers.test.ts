import { env } from "cloudflare:workers";
import { createOpenAI } from "@ai-sdk/openai";
import { expect, test } from "vitest";
import * as z from "zod";
import pkg from "../../package.json" with { type: "json" };
import { defineAgent } from "../../src/index.ts";
import { testAgent } from "../../src/testing/index.ts";
import { apiKey } from "../support/provider/provider.ts";
import {
  call,
  callsOf,
  chatWith,
  cutOff,
  delta,
  drop,
  errorChunk,
  finish,
  forever,
  provider,
  spyTool,
  think,
  typesOf,
} from "./support.ts";
import { app } from "./worker.ts";

const fragments = (...calls) => calls.map((fragment) => delta({ tool_calls: [fragment].flat() }));
const whole = (id, n, more = {}) => ({
  id,
  type: "function",
  function: { name: "f", arguments: `{"n":${n}}` },
  ...more,
});

test("two calls with no index and finish reason stop both run, and their thought signature goes back", async () => {
  const f = spyTool();
  const signed = { extra_content: { google: { thought_signature: "sig" } } };
  const chat = chatWith([[...fragments([whole("a", 1, signed), whole("b", 2)]), finish("stop")], "Done"], {
    tools: { f },
  });
  expect((await chat.ask("Go")).text).toBe("Done");
  expect(f.runs).toEqual([{ n: 1 }, { n: 2 }]);
  expect(chat.prompt()[1].tool_calls[0]).toMatchObject(signed);
});

test.each([
  [
    "three ids at index 0",
    fragments(...[1, 2, 3].map((n) => whole(`c${n}`, n, { index: 0 }))),
    [{ n: 1 }, { n: 2 }, { n: 3 }],
  ],
  ['"" for arguments', fragments({ index: 0, id: "a", function: { name: "f", arguments: "" } }), [{}]],
  ["null for arguments", fragments({ index: 0, id: "a", function: { name: "f", arguments: null } }), [{}]],
  ['"null" for arguments', fragments({ index: 0, id: "a", function: { name: "f", arguments: "null" } }), [{}]],
  ["no arguments", fragments({ index: 0, id: "a", function: { name: "f" } }), [{}]],
  [
    "no id",
    fragments({ index: 0, function: { name: "f", arguments: '{"n":' } }, { index: 0, function: { arguments: "1}" } }),
    [{ n: 1 }],
  ],
  [
    "a late name",
    fragments(
      { index: 0, id: "a", function: { arguments: '{"n":' } },
      { index: 0, function: { name: "f", arguments: "1}" } },
    ),
    [{ n: 1 }],
  ],
  [
    "no id and a late name",
    fragments({ index: 0, function: { arguments: '{"n":' } }, { index: 0, function: { name: "f", arguments: "1}" } }),
    [{ n: 1 }],
  ],
  [
    "a name that is repeated, then null",
    fragments(
      { index: 0, id: "a", function: { name: "f", arguments: '{"n' } },
      { index: 0, function: { name: "f", arguments: '":' } },
      { index: 0, id: null, function: { name: null, arguments: "1}" } },
    ),
    [{ n: 1 }],
  ],
])("calls with %s run once each", async (_, pieces, inputs) => {
  const f = spyTool();
  const chat = chatWith([[...pieces, finish("tool_calls")], "Done"], { tools: { f } });
  expect((await chat.ask("Go")).text).toBe("Done");
  expect(f.runs).toEqual(inputs);
});

const responsesModel = (id) => createOpenAI({ apiKey, baseURL: "https://provider.test/v1" }).responses(id);

test("after a stop that follows a reasoning item, the next request names no unfinished item", async () => {
  const model = provider.script("gpt-6-stopped", [[think("Hm"), forever], "Hello"]);
  const chat = chatWith([], { model: responsesModel("gpt-6-stopped") });
  await (await chat.post("Go")).until((chunk) => chunk.type === "reasoning-end");
  await chat.command({ type: "stop" });
  expect((await chat.ask("Hi")).text).toBe("Hello");
  expect(model.requests[1].input.map((item) => item.role)).toEqual(["user", "user"]);
});

test("opaque reasoning goes back to its own provider after a restart, and to no other", async () => {
  const own = provider.script("gpt-6-signed", [[think("", "sealed-data"), "One"], "Two"]);
  const model = ({ context }) => (context.other ? chat.agent.name : responsesModel("gpt-6-signed"));
  const chat = chatWith(["Three"], { model });
  await chat.ask("Go");
  await chat.crash();
  await chat.ask("Again");
  expect(own.requests[1].input).toContainEqual(
    expect.objectContaining({ type: "reasoning", encrypted_content: "sealed-data" }),
  );
  expect((await chat.ask("Elsewhere", { other: true })).text).toBe("Three");
  expect(JSON.stringify(chat.prompt())).not.toMatch(/sealed-data|rs_/);
});

const lookup = defineAgent({ name: "lookup", tools: { look: spyTool(undefined, { inputSchema: z.object({}) }) } });

test("OPENAI_API_KEY alone means the Responses API at OpenAI", async () => {
  const model = provider.script("gpt-6-luna", [[think("Hm"), call("look")], "Done"]);
  expect((await testAgent(lookup, { env: { OPENAI_API_KEY: apiKey } }).send("Go")).text).toBe("Done");
  expect(model.requests[1]).toMatchObject({
    url: "https://api.openai.com/v1/responses",
    include: ["reasoning.encrypted_content"],
  });
  expect(typesOf(model.requests[1].input).slice(1)).toEqual(["reasoning", "function_call", "function_call_output"]);
});

test("OPENROUTER_API_KEY means OpenRouter, which gets its reasoning details back", async () => {
  const details = [{ type: "reasoning.encrypted", data: "sealed", index: 0 }];
  const model = provider.script("vendor/model", [[delta({ reasoning_details: details }), call("look")], "Done"]);
  await testAgent(lookup, { env: { OPENROUTER_API_KEY: apiKey, MODEL: "vendor/model" } }).send("Go");
  expect(model.requests[1].url).toBe("https://openrouter.ai/api/v1/chat/completions");
  expect(model.requests[1].messages[1].reasoning_details).toEqual(details);
});

const headers = { authorization: `Bearer ${apiKey}` };
const AI = {
  run: (id, input) => provider.fetch("binding", { headers, body: JSON.stringify({ ...input, model: id }) }),
};

// Each provider has its own way of telling that a stream did not finish.
test.each([
  ["OpenAI", { OPENAI_API_KEY: apiKey, MODEL: "broken" }],
  ["a Chat Completions server", { OPENAI_BASE_URL: "https://provider.test", OPENAI_API_KEY: apiKey, MODEL: "broken" }],
  ["OpenRouter", { OPENROUTER_API_KEY: apiKey, MODEL: "broken" }],
  ["Workers AI", { AI, MODEL: "@cf/zai-org/glm-4.7-flash" }],
])("%s: a reply that is cut off, dropped or ended by an error is asked for again", async (_, env) => {
  for (const ending of [[cutOff], [call("look"), cutOff], [drop], [errorChunk("Overloaded"), cutOff]]) {
    const model = provider.script(env.MODEL, [["Half", ...ending], "Whole"]);
    expect(await testAgent(lookup, { env }).send("Go")).toMatchObject({ text: "Whole", toolCalls: [] });
    expect(model.requests).toHaveLength(2);
  }
});

test("a Workers AI model is called through the AI binding", async () => {
  const model = provider.script("@cf/zai-org/glm-4.7-flash", [call("look"), "Done"]);
  expect((await testAgent(lookup, { env: { AI, MODEL: "@cf/zai-org/glm-4.7-flash" } }).send("Go")).text).toBe("Done");
  expect(model.requests).toHaveLength(2);
});

test("with no provider set, a deployed Worker uses Workers AI and a local one the offline model", async () => {
  const health = async (origin, settings) => (await app.request(`${origin}/health`, {}, settings)).json();
  expect(await health("https://chat.test", env)).toEqual({ ok: true, version: pkg.version, model: "default" });
  expect((await health("https://chat.test", { AI: { run() {} } })).notice).toBeUndefined();
  expect(await health("http://localhost:8787", { AI: { run() {} } })).toMatchObject({
    model: "offline",
    notice: expect.stringMatching(/not a language model.*OPENAI_API_KEY/),
  });
});

test("a provider's own tools pass through and are stored, and a large result stays out of later prompts", async () => {
  const openai = createOpenAI({ apiKey, baseURL: "https://provider.test/v1" });
  const items = [
    { type: "web_search_call", id: "ws_1", status: "completed", action: { type: "search", query: "tea" } },
    { type: "file_search_call", id: "fs_1", queries: ["tea"], results: null },
    {
      type: "code_interpreter_call",
      id: "ci_1",
      status: "completed",
      container_id: "c",
      code: "1+1",
      outputs: [{ type: "logs", logs: "2" }],
    },
    { type: "image_generation_call", id: "ig_1", result: "A".repeat(2_500_000) },
  ];
  const model = provider.script("gpt-6-tools", [[...items.map((item) => ({ item })), "Here"], "Again"]);
  const tools = {
    web: openai.tools.webSearch(),
    files: openai.tools.fileSearch({ vectorStoreIds: ["v"] }),
    code: openai.tools.codeInterpreter(),
    draw: openai.tools.imageGeneration(),
  };
  const chat = chatWith([], { model: openai.responses("gpt-6-tools"), tools });
  expect(await chat.ask("Go")).toMatchObject({ status: "completed", stopReason: "end_turn", text: "Here" });
  await chat.evict();
  const calls = callsOf(await chat.reply());
  expect(model.requests[0].tools.map(({ type }) => type)).toEqual([
    "web_search",
    "file_search",
    "code_interpreter",
    "image_generation",
  ]);
  expect(calls.map(({ type, state, providerExecuted }) => [type, state, providerExecuted])).toEqual(
    Object.keys(tools).map((name) => [`tool-${name}`, "output-available", true]),
  );
  expect(calls[3].output.result).toHaveLength(2_500_000);
  expect((await chat.ask("More")).text).toBe("Again");
  expect(JSON.stringify(model.requests[1].input)).toMatch(/^(?!.*AAAA).*"Go".*"Here"/);
});
