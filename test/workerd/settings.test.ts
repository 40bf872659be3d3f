import { createAnthropic } from "@ai-sdk/anthropic";
import { createGoogle } from "@ai-sdk/google";
import { expect, test } from "vitest";
import * as z from "zod";
import { createServer, defineAgent } from "../../src/index.ts";
import { withOwnKey } from "../../src/models/configured-provider.ts";
import { testAgent } from "../../src/testing/index.ts";
import { apiKey, ownKey } from "../support/provider/provider.ts";
import { call, provider, refuse, spyTool } from "./support.ts";
import { agents } from "./worker.ts";

// The settings that choose a model, as people type them.

const { app } = createServer({ agents, providers: { anthropic: createAnthropic, google: createGoogle } });
const agent = defineAgent({ name: "lookup", tools: { look: spyTool(undefined, { inputSchema: z.object({}) }) } });
const send = (settings) => testAgent(agent, { env: settings }).send("Go");

/** Plays a turn with a tool, and gives the last request that the model got. */
async function play(modelId, settings) {
  const model = provider.script(modelId, [call("look"), "Done"]);
  expect(await send(settings)).toMatchObject({ status: "completed", text: "Done" });
  return model.requests[1];
}

const azure = "https://shop.openai.azure.com/openai";

test.each([
  ["https://provider.test/v1/", "https://provider.test/v1/chat/completions"],
  [' "https://provider.test/v1"\r\n', "https://provider.test/v1/chat/completions"],
  ["https://provider.test/v1/chat/completions", "https://provider.test/v1/chat/completions"],
  ["https://provider.test/v1/models/", "https://provider.test/v1/chat/completions"],
  ["https://provider.test/v1?team=a", "https://provider.test/v1/chat/completions?team=a"],
  ["http://localhost:11434", "http://localhost:11434/v1/chat/completions"],
  ["https://api.groq.com", "https://api.groq.com/openai/v1/chat/completions"],
  ["https://api.mistral.ai/", "https://api.mistral.ai/v1/chat/completions"],
  ["https://shop.openai.azure.com/", `${azure}/v1/chat/completions`],
  [`${azure}/deployments/a/chat/completions?api-version=1`, `${azure}/deployments/a/chat/completions?api-version=1`],
])("OPENAI_BASE_URL=%j is called at %s", async (OPENAI_BASE_URL, url) => {
  expect((await play("typed", { OPENAI_BASE_URL, OPENAI_API_KEY: apiKey, MODEL: "typed" })).url).toBe(url);
});

const gateway = "https://gateway.ai.cloudflare.com/v1/account/gateway/openai";
const openRouter = "https://openrouter.ai/api/v1/chat/completions";

test.each([
  ["https://api.openai.com/v1", "OPENAI_API_KEY", "gpt-6-luna", "https://api.openai.com/v1/responses"],
  ["https://api.openai.com", "OPENAI_API_KEY", "gpt-6-luna", "https://api.openai.com/v1/responses"],
  ["https://api.openai.com/v1/chat/completions", "OPENAI_API_KEY", "gpt-6-luna", "https://api.openai.com/v1/responses"],
  [gateway, "OPENAI_API_KEY", "gpt-6-luna", `${gateway}/responses`],
  ["https://openrouter.ai/api/v1", "OPENROUTER_API_KEY", "openai/gpt-6-luna", openRouter],
  ["https://openrouter.ai", "OPENAI_API_KEY", "openai/gpt-6-luna", openRouter],
])("OPENAI_BASE_URL=%s with %s is as if only the key had been set", async (OPENAI_BASE_URL, keyName, modelId, url) => {
  const bodyOf = ({ url: _url, headers: _headers, at: _at, closedAt: _closedAt, ...body }) => Object.keys(body);
  const alone = await play(modelId, { [url === openRouter ? "OPENROUTER_API_KEY" : keyName]: apiKey });
  const request = await play(modelId, { OPENAI_BASE_URL, [keyName]: apiKey });
  expect([request.url, bodyOf(request)]).toEqual([url, bodyOf(alone)]);
});

const claude = { ANTHROPIC_API_KEY: apiKey, MODEL: "claude-haiku-5-5" };
const gemini = { GOOGLE_GENERATIVE_AI_API_KEY: apiKey, MODEL: "gemini-3.8-flash" };

test.each([
  [{ ANTHROPIC_BASE_URL: "https://proxy.test", ...claude }, "https://proxy.test/v1/messages"],
  [{ ANTHROPIC_BASE_URL: "https://proxy.test/a/v1/messages\n", ...claude }, "https://proxy.test/a/v1/messages"],
  [{ ANTHROPIC_BASE_URL: "https://proxy.test/v1?team=a", ...claude }, "https://proxy.test/v1/messages?team=a"],
  [
    { GOOGLE_GENERATIVE_AI_BASE_URL: "'https://proxy.test/?team=a'", ...gemini },
    "https://proxy.test/v1beta/models/gemini-3.8-flash:streamGenerateContent?alt=sse&team=a",
  ],
])("another provider's base URL is read in the same way: %$", async (settings, url) => {
  expect((await play(settings.MODEL, settings)).url).toBe(url);
});

test.each([
  ["OPENAI_API_KEY", "gpt-6-luna"],
  ["OPENROUTER_API_KEY", "openai/gpt-6-luna"],
  ["ANTHROPIC_API_KEY", claude.MODEL],
  ["GOOGLE_GENERATIVE_AI_API_KEY", gemini.MODEL],
])("%s works with whatever was pasted around it", async (name, modelId) => {
  const forms = [`${apiKey}\n`, `"${apiKey}"`, `“${apiKey}”`, `Bearer ${apiKey}`, `'Authorization: Bearer ${apiKey}'`];
  for (const key of forms) await play(modelId, { [name]: key });
});

test("a pasted key that the provider quotes back is blanked out", async () => {
  provider.script("quoting", [refuse(404, `Nothing here for ${ownKey}`)]);
  const { error } = await send({ OPENAI_API_KEY: `"Bearer ${ownKey}"`, MODEL: "quoting" });
  expect(error).toContain("Nothing here for [redacted]");
});

test("MODEL is read without quotes and line breaks, and an empty setting is no setting", async () => {
  for (const MODEL of ["typed\n", ' "typed" ']) await play("typed", { OPENAI_API_KEY: apiKey, MODEL });
  await play(claude.MODEL, { ...claude, MODEL: " ", OPENAI_BASE_URL: '""', OPENAI_API_KEY: "\n" });
});

test.each([
  [{ OPENAI_BASE_URL: "localhost:11434" }, /OPENAI_BASE_URL must be an http\(s\) URL, such as/],
  [{ ...claude, ANTHROPIC_BASE_URL: "api.anthropic.com" }, /ANTHROPIC_BASE_URL must be an http\(s\) URL/],
  [{ OPENAI_API_KEY: "sk-abc…xyz" }, /OPENAI_API_KEY has a character that no key has/],
])("a setting that cannot work is named, in a reply and at /health: %j", async (settings, words) => {
  const refusal = { code: "CONFIGURATION_ERROR", error: expect.stringMatching(words) };
  expect(await send(settings)).toMatchObject(refusal);
  expect(await (await app.request("https://chat.test/health", {}, settings)).json()).toMatchObject(refusal);
});

test("when an unknown server has nothing at a base URL with no path, the error suggests /v1", async () => {
  provider.script("typed", [refuse(404, "Not Found")]);
  const { error } = await send({ OPENAI_BASE_URL: "https://provider.test", OPENAI_API_KEY: apiKey, MODEL: "typed" });
  expect(error).toMatch(/OPENAI_BASE_URL.*\/v1/);
});

test("a user's own key finds its provider, and keeps the site's model, whatever was typed around the settings", async () => {
  const site = { ...gemini, OPENAI_BASE_URL: " ", OPENAI_API_KEY: apiKey, MODEL: '"gemini-typed"' };
  const { error } = await send(withOwnKey(site, { key: "AIza-not-known-to-the-stand-in" }));
  expect(error).toMatch(/"gemini-typed".*GOOGLE_GENERATIVE_AI_API_KEY/);
});
