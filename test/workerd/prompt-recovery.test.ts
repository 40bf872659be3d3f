import assert from "node:assert";
import { createOpenAI } from "@ai-sdk/openai";
import { expect, onTestFinished, test, vi } from "vitest";
import { defineAgent } from "../../src/index.ts";
import { testAgent } from "../../src/testing/index.ts";
import { apiKey } from "../support/provider/provider.ts";
import { chatAt, modelAt, takeRefusals } from "./provider-models.ts";
import { call, chatWith, errorChunk, finish, provider, refuse, refuseWith, spyTool, think } from "./support.ts";

const pay = () => spyTool(undefined, { needsApproval: true });
const remediesIn = async (chat) =>
  (await chat.json("/trace")).runs.at(-1).children.flatMap(({ remedy }) => remedy ?? []);
const file = (filename, mediaType, start) => ({
  type: "file",
  filename,
  mediaType,
  url: `data:${mediaType};base64,${btoa(start)}`,
});
const photo = file("cat.png", "image/png", "\x89PNG\r\n\x1a\n");
const pdf = file("terms.pdf", "application/pdf", "%PDF-1.7");
const withFile = (text, part) => ({ parts: [{ type: "text", text }, part] });

test.each(["mistral", "groq", "deepseek", "anthropic", "google", "responses"])(
  "%s is never sent a history that breaks its rules",
  async (name) => {
    const answers = [[think("Hm"), call("look")], [think("So"), call("pay")], [think("Oh"), "Second"], "Third"];
    const chat = chatAt(name, answers, { tools: { look: spyTool(), pay: pay() } });
    expect((await chat.ask("Pay")).status).toBe("waiting");
    expect((await chat.ask("Never mind")).text).toBe("Second");
    expect((await chat.ask("Thanks")).text).toBe("Third");
    expect(chat.requests).toHaveLength(4);
  },
);

test("Claude gets no thinking that a handoff or a cut has unbound, and all that is still bound", async () => {
  const long = (index) => [think(`Thought ${index}`), "word ".repeat(100)];
  const { model, script } = modelAt("anthropic", [
    [think("Not mine"), call("transfer_to_billing")],
    ...[1, 2, 3, 4, 5, 6].map(long),
  ]);
  const billing = defineAgent({ name: "billing", model, instructions: "Bill.", maxPromptTokens: 600 });
  const chat = chatWith([], { model, instructions: "Sort.", handoffs: [billing] });
  for (const turn of [1, 2, 3, 4, 5, 6]) expect((await chat.ask(`Turn ${turn}`)).status).toBe("completed");
  const sent = script.requests.map((request) => JSON.stringify(request.messages));
  expect(sent).toHaveLength(7);
  expect(sent[1]).not.toContain("Not mine");
  expect(sent[2]).toContain("Thought 1");
  expect(sent[6]).not.toContain("Turn 1");
});

test.each([
  ["mistral", ["without-reasoning", "strict-roles"]],
  ["groq", ["without-reasoning"]],
])(
  "a server with %s's rules at an unknown address is found out once, also across a restart",
  async (vendor, remedies) => {
    const answers = [[think("Hm"), call("pay")], "Second", "Third"];
    const chat = chatAt(
      "unknown",
      answers,
      { tools: { pay: pay() } },
      { vendor: "groq", check: vendor === "mistral" ? refuseUserAfterTool : undefined },
    );
    await chat.ask("Pay");
    expect((await chat.ask("Never mind")).text).toBe("Second");
    expect(await remediesIn(chat)).toEqual(remedies);
    expect(takeRefusals()).toHaveLength(remedies.length);
    await chat.evict();
    const before = chat.requests.length;
    expect((await chat.ask("Thanks")).text).toBe("Third");
    expect(chat.requests).toHaveLength(before + 1);
  },
);

function refuseUserAfterTool({ messages }) {
  assert(!messages.some(({ role }, index) => role === "user" && messages[index - 1]?.role === "tool"), "Nein");
}

test("a server that demands reasoning on another model's messages gets it", async () => {
  const { model } = modelAt("unknown", ["Second"], { vendor: "deepseek" });
  const first = modelAt("groq", [call("look"), "First"]).model;
  const chat = chatWith([], { model: ({ context }) => (context.later ? model : first), tools: { look: spyTool() } });
  await chat.ask("Look");
  expect((await chat.ask("More", { context: { later: true } })).text).toBe("Second");
  expect((await remediesIn(chat)).at(-1)).toBe("reasoning-on-every-answer");
  takeRefusals();
});

test("a gateway to OpenAI that cannot be told by its address is moved to the Responses API", async () => {
  const script = provider.script("gpt-6-luna", [call("look"), "Seen", "Again"], { vendor: "openai" });
  const env = { OPENAI_BASE_URL: "https://gateway.test/v1", OPENAI_API_KEY: apiKey };
  const chat = testAgent(defineAgent({ name: "a", tools: { look: spyTool() } }), { env });
  expect((await chat.send("Look")).text).toBe("Seen");
  expect((await chat.send("More")).text).toBe("Again");
  expect(script.requests.map(({ url }) => url.split("/").at(-1))).toEqual([
    "completions",
    "responses",
    "responses",
    "responses",
  ]);
  takeRefusals();
});

test("a filtered message says so, and the next is answered at once with the rest of the history", async () => {
  const chat = chatAt("azure", ["First", "Hi"]);
  await chat.ask("My name is Kim");
  expect(await chat.ask("FILTERME")).toMatchObject({
    code: "CONTENT_FILTERED",
    error: expect.stringContaining("filter"),
  });
  const before = chat.requests.length;
  expect((await chat.ask("Hello")).text).toBe("Hi");
  expect(chat.requests).toHaveLength(before + 1);
  expect(chat.sent()).toMatch(/Kim.*left out.*Hello/);
});

test("what was recalled for a filtered turn is recalled again for the next", async () => {
  const chat = chatAt("azure", ["Hi"], { recall: () => ["Likes tea"] });
  await chat.ask("FILTERME");
  await chat.ask("Hello");
  expect(chat.sent()).toContain("Likes tea");
});

test("when a tool's result is filtered, the model still learns that the tool ran", async () => {
  const chat = chatAt("azure", [call("refund"), "Hi"], { tools: { refund: spyTool(() => "FILTERME") } });
  expect((await chat.ask("Refund")).code).toBe("CONTENT_FILTERED");
  expect((await chat.ask("Hello")).text).toBe("Hi");
  expect(chat.sent()).toContain("these tools ran: refund");
});

test("a filter in words that nobody knows loses only the turn that it refused", async () => {
  const check = ({ messages }) => assert(!JSON.stringify(messages).includes("verboten"), "Das geht nicht");
  const chat = chatAt("unknown", ["First", "Hi"], {}, { check });
  await chat.ask("My name is Kim");
  expect((await chat.ask("verboten")).error).toContain("Das geht nicht");
  expect((await chat.ask("Hello")).text).toBe("Hi");
  expect(chat.sent()).toContain("Kim");
  takeRefusals();
});

test("an earlier answer that a filter objects to is cut off, and the model is told", async () => {
  const chat = chatAt("azure", ["FILTERME", "Hi", "More"]);
  await chat.ask("Say it");
  expect((await chat.ask("Hello")).text).toBe("Hi");
  expect((await chat.ask("And?")).text).toBe("More");
  expect(chat.sent()).toMatch(/Earlier messages.*Hello.*Hi.*And/);
  expect(chat.requests).toHaveLength(4);
});

test("Claude's empty refusal does not repeat for ever", async () => {
  const chat = chatAt("anthropic", (body) =>
    JSON.stringify(body.messages).includes("poison") ? [finish("refusal")] : "Hi",
  );
  expect((await chat.ask("poison")).stopReason).toBe("refusal");
  expect(await chat.ask("Hello")).toMatchObject({ text: "Hi", stopReason: "end_turn" });
});

test("a refusal that no prompt avoids is bounded, gives the first words, and leaves the history whole", async () => {
  let refusals = 0;
  let isBroken = false;
  const chat = chatAt("unknown", () => (isBroken ? refuse(400, `Complaint ${++refusals}.`) : [think("Hm"), "Fine"]));
  for (let turn = 0; turn < 8; turn++) await chat.ask(withFile(`Turn ${turn}`, photo));
  isBroken = true;
  expect(await chat.ask("Now")).toMatchObject({
    code: "MODEL_REJECTED",
    error: expect.stringContaining("Complaint 1."),
  });
  expect(refusals).toBeLessThanOrEqual(9);
  isBroken = false;
  await chat.ask("Again");
  expect(chat.sent()).toMatch(/Turn 0.*image_url.*Hm/);
});

test("messages from prepareStep are recovered too", async () => {
  const prepareStep = ({ messages }) => ({ messages: messages.slice(-6) });
  const chat = chatAt("azure", ["FILTERME", "Hi"], { prepareStep });
  await chat.ask("Say it");
  expect((await chat.ask("Hello")).text).toBe("Hi");
});

test.each([
  [413, { error: { message: "Request too large for model on tokens per minute", code: "rate_limit_exceeded" } }],
  [429, { error: { message: "Request too large for gpt in organization", code: "rate_limit_exceeded" } }],
  [400, { error: { message: "Please reduce the length of the messages or completion." } }],
  [400, { error: { message: "Zu lang" } }],
])("%i %j gives a shorter prompt, and later turns cost one request", async (status, body) => {
  const chat = chatAt("unknown", ({ messages }) =>
    JSON.stringify(messages).length > 9000 ? refuseWith(status, body) : "Fine",
  );
  for (let turn = 0; turn < 5; turn++) expect((await chat.ask(`${turn} ${"word ".repeat(400)}`)).text).toBe("Fine");
  // A refusal that names no cause is made sure of first.
  const requests = body.error.message === "Zu lang" ? 7 : 6;
  expect(chat.requests).toHaveLength(requests);
  expect(chat.sent()).toContain("Earlier messages of this conversation are left out");
  expect((await chat.ask("Short")).text).toBe("Fine");
  expect(chat.requests).toHaveLength(requests + 1);
});

test("one refusal by accident costs no history", async () => {
  const chat = chatAt("unknown", ["One", "Two", "Three", refuse(400, "Hiccup"), "Four"]);
  for (const text of ["My name is Kim", "b", "c"]) await chat.ask(text);
  expect((await chat.ask("d")).text).toBe("Four");
  expect([await remediesIn(chat), chat.sent()]).toEqual([["same-request"], expect.stringContaining("Kim")]);
});

test("what a refusal left out comes back once the server takes it, and is tried ever more rarely until then", async () => {
  let limit = Number.POSITIVE_INFINITY;
  const { model, script } = modelAt("unknown", ({ messages }) =>
    JSON.stringify(messages).length > limit ? refuse(413, "Too large") : "Fine",
  );
  const chat = testAgent(defineAgent({ name: "a", model }));
  onTestFinished(() => void vi.useRealTimers());
  const sendAfter = async (minutes) => {
    vi.setSystemTime(Date.now() + minutes * 60_000);
    const before = script.requests.length;
    expect((await chat.send("Hello")).text).toBe("Fine");
    return [script.requests.length - before, JSON.stringify(script.requests.at(-1).messages).includes("Kim")];
  };
  await chat.send(`Kim ${"word ".repeat(2000)}`);
  limit = 9000;
  expect([await sendAfter(0), await sendAfter(9), await sendAfter(2), await sendAfter(39)]).toEqual([
    [2, false],
    [1, false],
    [2, false],
    [1, false],
  ]);
  limit = Number.POSITIVE_INFINITY;
  expect([await sendAfter(2), await sendAfter(0)]).toEqual([
    [1, true],
    [1, true],
  ]);
});

test.each([
  ["a 500", refuse(500, "KeyError: 'x'")],
  ["a 403", refuse(403, "Your message violates our usage guidelines")],
  ["a firewall's page", refuseWith(403, "<html><title>Request blocked</title></html>")],
  ["an error in the stream", [errorChunk("Input may contain inappropriate content.")]],
  ["a 400 that quotes the visitor", refuse(400, "Cannot process 'poison: what is my credit balance?'")],
  ["a filter that ends an answer after its first word", ["I", finish("content_filter")]],
  ["a filter with a finish reason of its own", [finish("sensitive")]],
])("%s for one message does not end the chat", async (_, refusal) => {
  const answer = ({ messages }) => (JSON.stringify(messages).includes("poison") ? refusal : "Fine");
  const chat = chatAt("unknown", answer, { maxRetries: 0 });
  await chat.ask("My name is Kim");
  expect((await chat.ask("poison")).text).not.toBe("Fine");
  expect((await chat.ask("Hello")).text).toBe("Fine");
  const before = chat.requests.length;
  expect((await chat.ask("More")).text).toBe("Fine");
  expect([chat.requests.length - before, chat.sent()]).toEqual([1, expect.stringContaining("Kim")]);
});

test.each([
  ["blank text", "Nein", ({ role, content }) => role === "assistant" && /^\s+$/.test(content ?? "")],
  [
    "an answer with no text",
    "content must be a string",
    ({ role, content }) => role === "assistant" && !content?.trim(),
  ],
  ["instructions", "System role not supported", ({ role }) => role === "system"],
])("a server that refuses %s is answered in the same turn", async (_, words, isRefused) => {
  const answer = ({ messages }) => {
    if (messages.some(isRefused)) return refuse(400, words);
    return messages.at(-1).role === "tool" ? "Seen" : ["\n\n", call("look")];
  };
  const chat = chatAt("unknown", answer, { instructions: "Be brief.", tools: { look: spyTool() } });
  expect((await chat.ask("Look")).text).toContain("Seen");
  expect(chat.sent()).toContain("Be brief.");
});

test("the input that a validator echoes does not decide what kind of error it is", async () => {
  const detail = [{ loc: ["body", "messages"], msg: "Extra inputs", input: "What is your rate limit?" }];
  const answer = ({ messages }) =>
    JSON.stringify(messages).includes("Hm") ? refuseWith(422, { detail }) : [think("Hm"), "Fine"];
  const chat = chatAt("unknown", answer);
  await chat.ask("What is your rate limit?");
  expect((await chat.ask("Hello")).text).toBe("Fine");
});

test("a file of a type that the model's package drops is named to the model and to the person", async () => {
  const chat = chatAt("groq's package", ["I cannot read it", "Hi"]);
  const { message } = await chat.ask(withFile("Read this", pdf));
  expect(message.parts).toContainEqual({ type: "data-unread-files", id: "unread-files", data: ["terms.pdf"] });
  expect(chat.sent()).toMatch(/terms.pdf.*cannot read/);
  expect((await chat.ask("Hello")).message.parts.map(({ type }) => type)).toEqual(["step-start", "text"]);
});

test("what a failed summary was to cover reaches a later one", async () => {
  const inputs = [];
  provider.script("fast", ({ messages }) =>
    inputs.push(messages[1].content) === 1 ? refuse(503, "Busy") : "The summary",
  );
  const chat = chatAt("unknown", () => "Fine", { compaction: true, maxPromptTokens: 1000 });
  for (let turn = 0; inputs.length < 2 && turn < 12; turn++) await chat.ask(`Turn ${turn} ${"word ".repeat(120)}`);
  expect(inputs[1]).toContain("Turn 0");
  expect(chat.sent()).toContain("The summary");
});

test("prompts are cached at Anthropic, and usage has the writes and the reads", async () => {
  const chat = chatAt("anthropic", ["One", "Two"], { instructions: "Be brief." });
  const first = await chat.ask("Hello");
  const second = await chat.ask("Again");
  expect(first.usage.cacheWriteTokens).toBeGreaterThan(0);
  expect(second.usage.cachedInputTokens).toBe(first.usage.cacheWriteTokens);
  const written = first.usage.cacheWriteTokens + second.usage.cacheWriteTokens;
  expect((await chat.snapshot()).usage.cacheWriteTokens).toBe(written);
  await expect.poll(async () => (await chat.json("/api/me")).usage[0]?.cacheWriteTokens).toBe(written);
});

test("OpenAI gets one cache key for each chat, and promptCaching: false asks nobody to cache", async () => {
  const script = provider.script("gpt-keys", () => "Hi");
  const model = createOpenAI({ apiKey }).responses("gpt-keys");
  const [chat, other] = [chatWith([], { model }), chatWith([], { model })];
  for (const each of [chat, chat, other, chatWith([], { model, promptCaching: false })]) await each.ask("Hello");
  const [first, second, third, none] = script.requests.map((request) => request.prompt_cache_key);
  expect([first.length, second, none]).toEqual([14, first, undefined]);
  expect(third).not.toBe(first);
  const claude = chatAt("anthropic", ["Hi"], { promptCaching: false });
  await claude.ask("Hello");
  expect(claude.sent()).not.toContain("cache_control");
});
