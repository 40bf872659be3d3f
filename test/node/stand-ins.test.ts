import { createAnthropic } from "@ai-sdk/anthropic";
import { createDeepSeek } from "@ai-sdk/deepseek";
import { createGoogle } from "@ai-sdk/google";
import { createGroq } from "@ai-sdk/groq";
import { createMistral } from "@ai-sdk/mistral";
import { createOpenAI } from "@ai-sdk/openai";
import { createOpenAICompatible } from "@ai-sdk/openai-compatible";
import { isStepCount, streamText, tool } from "ai";
import { beforeEach, expect, test } from "vitest";
import * as z from "zod";
import { call, finish, refuse, refuseWith, think } from "../support/provider/pieces.ts";
import { apiKey, createProvider } from "../support/provider/provider.ts";

// The stand-ins against the AI SDK's own provider packages, with nothing of ours between them.

globalThis.AI_SDK_LOG_WARNINGS = false;

let provider = createProvider();
beforeEach(() => {
  provider = createProvider();
});
const fetch = (url, init) => provider.fetch(url, init);
const compatible = (baseURL) => (settings) => createOpenAICompatible({ name: "any", baseURL, ...settings });
const packages = {
  anthropic: createAnthropic,
  google: createGoogle,
  mistral: createMistral,
  groq: createGroq,
  deepseek: createDeepSeek,
  openai: createOpenAI,
  azure: (settings) => createOpenAI({ baseURL: "https://site.openai.azure.com/openai/v1", ...settings }),
  openrouter: compatible("https://openrouter.ai/api/v1"),
  ollama: compatible("http://127.0.0.1:1/ollama/v1"),
};
const tools = { look: tool({ inputSchema: z.object({}), execute: () => "seen" }) };
const user = (content) => ({ role: "user", content });

async function ask(name, messages, key = apiKey) {
  const model = packages[name]({ apiKey: key, fetch })("gpt-6-or-any");
  const settings = { tools, stopWhen: isStepCount(3), maxRetries: 0, providerOptions: { openai: { store: false } } };
  const result = streamText({ model, messages, ...settings, onError() {} });
  for await (const part of result.stream) if (part.type === "error") return { error: part.error };
  return { text: await result.text, steps: await result.steps, messages: await result.responseMessages };
}

test.each(Object.keys(packages))("%s plays reasoning, two calls and a second turn", async (name) => {
  provider.script("gpt-6-or-any", [
    [think("Hm"), "So", call("look"), call("look")],
    "One",
    ["Tw", "o", finish("length")],
  ]);
  const first = await ask(name, [user("Go")]);
  expect(first).toMatchObject({ text: "One", steps: [{ reasoningText: "Hm", toolResults: [{}, {}] }, {}] });
  const second = await ask(name, [user("Go"), ...first.messages, user("More")]);
  expect(second).toMatchObject({ text: "Two", steps: [{ finishReason: "length" }] });
  expect(provider.rejections).toEqual([]);
});

test.each(Object.keys(packages))("%s gives errors that its package can read", async (name) => {
  provider.script("gpt-6-or-any", [refuse(429, "Slow down"), refuseWith(400, [{ error: "odd" }])]);
  expect((await ask(name, [user("Go")])).error).toMatchObject({ statusCode: 429, message: "Slow down" });
  expect((await ask(name, [user("Go")])).error.responseBody).toBe('[{"error":"odd"}]');
});

test.each([
  ["anthropic", 401, "invalid x-api-key"],
  ["google", 400, "API_KEY_INVALID"],
  ["mistral", 401, "Unauthorized"],
  ["groq", 401, "Invalid API Key"],
  ["deepseek", 401, "Authentication Fails"],
  ["openai", 401, "invalid_api_key"],
  ["azure", 401, "subscription key"],
  ["openrouter", 401, "User not found"],
])("%s refuses a wrong key", async (name, statusCode, words) => {
  const { error } = await ask(name, [user("Go")], "wrong");
  expect(error).toMatchObject({ statusCode, responseBody: expect.stringContaining(words) });
});

test("Ollama needs no key", async () => {
  provider.script("gpt-6-or-any", ["Hello"]);
  expect((await ask("ollama", [user("Go")], "")).text).toBe("Hello");
});

test("Google tells a wait in the body", async () => {
  provider.script("gpt-6-or-any", [refuse(429, "Quota", { "retry-after": "7" })]);
  const { error } = await ask("google", [user("Go")]);
  expect(JSON.parse(error.responseBody).error.details).toMatchObject([{ retryDelay: "7s" }]);
  expect(error.responseHeaders).not.toHaveProperty("retry-after");
});

test("Azure filters a word anywhere in the prompt, which breaks no rule and uses up no answer", async () => {
  provider.script("gpt-6-or-any", ["Hello"]);
  const { error } = await ask("azure", [user("FILTERME"), user("Hi")]);
  expect(error).toMatchObject({ statusCode: 400, data: { error: { code: "content_filter" } } });
  expect((await ask("azure", [user("Hi")])).text).toBe("Hello");
  expect(provider.rejections).toEqual([]);
});

test("a script can name its vendor, and add a rule", async () => {
  provider.script("gpt-6-or-any", ["Hello"], { vendor: "openai" });
  expect((await ask("openrouter", [user("Go")])).error.message).toContain("/v1/responses");
  provider.script("gpt-6-or-any", ["Hello"], { check: (body) => expect(body.tools, "no tools").toBeUndefined() });
  expect((await ask("google", [user("Go")])).error.message).toContain("no tools");
  expect(provider.rejections).toHaveLength(2);
});
