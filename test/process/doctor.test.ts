import { rmSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { newFolder, run, writeFiles } from "../support/command.ts";
import { answerDoctor } from "../support/provider/answer-doctor.ts";
import { refuse } from "../support/provider/pieces.ts";
import { apiKey } from "../support/provider/provider.ts";
import { serveProvider } from "../support/provider/serve.ts";

let provider: Awaited<ReturnType<typeof serveProvider>>;
beforeAll(async () => {
  provider = await serveProvider();
});
// It shortens the time that each process takes to load wrangler.
const compileCache = newFolder();
afterAll(() => {
  provider.close();
  rmSync(compileCache, { recursive: true });
});

const config = 'name = "shop"\nmain = "index.ts"\ncompatibility_date = "2026-12-01"\n';
const toDotEnv = (settings) => Object.entries(settings).reduce((text, pair) => `${text}${pair.join("=")}\n`, "");
const at = (path, MODEL) => ({ OPENAI_BASE_URL: provider.url + path, OPENAI_API_KEY: apiKey, MODEL });

/** Runs the built command in a project with these files. */
async function doctor(files, args = [], shell = {}) {
  const folder = newFolder();
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFiles(folder, { "wrangler.toml": config, ...files });
  symlinkSync(resolve("node_modules"), join(folder, "node_modules"));
  const command = [process.execPath, resolve("dist/cli/index.js"), "doctor", ...args];
  const result = await run(command, folder, { WRANGLER_LOG_PATH: folder, NODE_COMPILE_CACHE: compileCache, ...shell });
  expect(result.output).not.toContain(apiKey);
  expect(result.output).not.toMatch(/^\s+at .*:\d+/m);
  expect(provider.rejections.splice(0)).toEqual([]);
  return result;
}
const withSettings = (settings, files = {}) => doctor({ ".dev.vars": toDotEnv(settings), ...files });
const allSteps = /ok +Text.*\n +ok +A tool call.*\n +ok +A later turn.*\n +ok +Structured output/;

test("--var wins over .dev.vars, that over wrangler.toml, and the shell is not asked; every model is tried", async () => {
  const model = provider.script("chosen", answerDoctor);
  provider.script("quick", answerDoctor);
  provider.script("vectors", () => [1, 0]);
  const files = {
    "wrangler.toml": `${config}[vars]\nOPENAI_BASE_URL = "no url"\nFAST_MODEL = "quick"\nALLOWED_ORIGINS = ["a.test", "b.test"]`,
    ".dev.vars": toDotEnv({ ...at("/groq/v1?key=in-the-query", "overruled"), EMBEDDING_MODEL: "vectors" }),
  };
  const shell = { ANTHROPIC_API_KEY: apiKey, ANTHROPIC_BASE_URL: provider.url };
  const { status, output } = await doctor(files, ["--var", "MODEL:chosen"], shell);
  expect(output).toContain(`Provider: Groq at ${provider.url}/groq/v1, with the key in OPENAI_API_KEY`);
  expect(output).toMatch(/embed it: a.test, b.test.*Model: chosen.*ok +FAST_MODEL.*ok +EMBEDDING_MODEL/s);
  expect(output).toMatch(allSteps);
  expect(output).toMatch(/\nThe model works\.\n$/);
  expect([status, model.requests.length]).toEqual([0, 5]);
});

test("Anthropic is reached by the shell's settings, with warnings that the Worker would not reach it", async () => {
  provider.script("claude-haiku-5-5", answerDoctor);
  const shell = { ANTHROPIC_API_KEY: apiKey, ANTHROPIC_BASE_URL: provider.url };
  const { status, output } = await doctor({ "index.ts": "createServer({ agents });" }, [], shell);
  expect(output).toMatch(/Provider: Anthropic.*Model: claude-haiku-5-5, the default/s);
  expect(output).toMatch(/warning +Taken from your shell.*ANTHROPIC_API_KEY/);
  expect(output).toMatch(/warning +The Worker ignores ANTHROPIC_API_KEY.*providers: \{ anthropic: createAnthropic \}/);
  expect([status, output]).toEqual([0, expect.stringMatching(allSteps)]);
});

test("Google is reached by the settings in .env", async () => {
  provider.script("gemini-3.8-flash", answerDoctor);
  const { status, output } = await doctor({
    ".env": toDotEnv({ GOOGLE_GENERATIVE_AI_API_KEY: apiKey, GOOGLE_GENERATIVE_AI_BASE_URL: provider.url }),
    "index.ts": "createServer({ agents, providers: { google: createGoogle } });",
  });
  expect(output).not.toContain("warning");
  expect([status, output]).toEqual([0, expect.stringMatching(allSteps)]);
});

test("a bad key is named and not shown", async () => {
  const key = "sk-ant-wrong-0123456789";
  const { status, output } = await withSettings({
    GOOGLE_GENERATIVE_AI_API_KEY: key,
    GOOGLE_GENERATIVE_AI_BASE_URL: provider.url,
  });
  expect(output).toMatch(/failed +Text: .*Check GOOGLE_GENERATIVE_AI_API_KEY.*\n +skipped/);
  expect([status, output.includes(key)]).toEqual([1, false]);
});

test("a server that lacks the default model gets a warning about MODEL, and fails", async () => {
  const { status, output } = await withSettings(at("/mistral/v1", ""));
  expect(output).toMatch(/warning +MODEL is not set.*failed +Text: The model "gpt-6-luna" was not found.*Check MODEL/s);
  expect(status).toBe(1);
});

test.each([
  ["makes no tool calls", "I cannot look that up.", /made no tool call.*Choose a model/],
  ["is refused tools", refuse(400, `${apiKey} does not support tools`), /does not support tools/],
])("a model that %s fails that step alone", async (_, answer, words) => {
  provider.script("plain", (request) => (request.tools ? answer : answerDoctor(request)));
  const { status, output } = await withSettings(at("/ollama/v1", "plain"));
  expect(output).toMatch(/ok +Text.*\n +failed +A tool call: .*\n +ok +A later turn.*\n +ok +Structured output/);
  expect([status, output]).toEqual([1, expect.stringMatching(words)]);
});

test("a server that is down is reported with the setting that names it", async () => {
  const down = await serveProvider();
  down.close();
  const { status, output } = await withSettings({ OPENAI_BASE_URL: `${down.url}/v1`, MODEL: "any" });
  expect(output).toMatch(/failed +Text: .*could not be reached.*ECONNREFUSED.*OPENAI_BASE_URL/);
  expect(status).toBe(1);
});

test("with no provider it says so, tells how to check Workers AI, and warns of each typical mistake", async () => {
  const mistakes = {
    OPENAI_API_KYE: apiKey,
    GEMINI_API_KEY: apiKey,
    GROQ_API_KEY: apiKey,
    modle: "a",
    STRIPE_API_KEY: "the developer's own",
    GUESTS: "disabled",
    ALLOWED_ORIGINS: "https://a.test/shop,localhost:*,https://b.test",
    AUTH_SECRET: "short",
    AUTH_JWKS_URL: "https://id.test/keys",
  };
  const { status, output } = await withSettings(mistakes, { "wrangler.toml": `${config}[ai]\nbinding = "AI"` });
  expect(output.match(/(?<=^ {2}(warning|failed) +)\S.*/gm)).toEqual(
    [
      "OPENAI_API_KYE. Did you mean OPENAI_API_KEY?",
      "GEMINI_API_KEY. Did you mean GOOGLE_GENERATIVE_AI_API_KEY?",
      "OPENAI_BASE_URL=https://api.groq.com/openai/v1",
      "modle. Did you mean MODEL?",
      "GUESTS has a value that is not understood",
      "https://a.test/shop, which allows that whole site",
      "localhost:*, which matches no page",
      "AUTH_SECRET can be guessed",
      "AUTH_JWKS_URL needs AUTH_ISSUER",
      "there is only the offline model",
    ].map((words) => expect.stringContaining(words)),
  );
  expect(output).toMatch(/accounts\/ACCOUNT_ID\/ai\/v1.*MODEL:@cf\//s);
  expect([status, output.includes("Conversation")]).toEqual([1, false]);
});

test.each([
  [{}, ["--var", "OPENAI_BASE_URL:localhost:11434"], "OPENAI_BASE_URL must be an http(s) URL"],
  [{}, ["--var", `OPENAI_API_KEY=${apiKey}`], "--var NAME:value, with a colon"],
  [{}, [apiKey], "doctor takes only"],
  [{ "wrangler.toml": `[vars]\nOPENAI_API_KEY = ${apiKey}` }, [], "Wrangler cannot read its configuration"],
])("bad input is refused in a sentence: %$", async (files, args, words) => {
  expect(await doctor(files, args)).toEqual({ status: 1, output: expect.stringContaining(words) });
});
