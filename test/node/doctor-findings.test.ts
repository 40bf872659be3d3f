import { afterAll, expect, test, vi } from "vitest";
import { examineProject } from "../../src/doctor/index.ts";
import { answerDoctor } from "../support/provider/answer-doctor.ts";
import { call } from "../support/provider/pieces.ts";
import { apiKey, createProvider } from "../support/provider/provider.ts";

// What needs the providers' own addresses, or no process of its own. test/process/doctor.test.ts runs the command.

const provider = createProvider();
vi.stubGlobal("fetch", provider.fetch);
afterAll(() => vi.unstubAllGlobals());

async function examine(vars, hasAiBinding = true) {
  const lines = [];
  const isHealthy = await examineProject({ vars, shell: {}, hasAiBinding }, (line) => lines.push(line));
  return { isHealthy, report: lines.join("\n") };
}

test("OpenAI's key alone works, and a key that it overrules is pointed out", async () => {
  provider.script("gpt-6-luna", answerDoctor);
  const { isHealthy, report } = await examine({ OPENAI_API_KEY: apiKey, ANTHROPIC_API_KEY: apiKey });
  expect(report).toMatch(/Provider: OpenAI, with.*warning +Set, but not used for this model: ANTHROPIC_API_KEY/s);
  expect(isHealthy).toBe(true);
});

test("Workers AI can be checked by the command that the report gives", async () => {
  const MODEL = "@cf/openai/gpt-oss-120b";
  const { report } = await examine({ MODEL });
  expect(report).not.toContain("offline");
  const vars = Object.fromEntries(Array.from(report.matchAll(/--var (\w+):(\S+)/g), (match) => match.slice(1)));
  provider.script(MODEL, answerDoctor);
  expect(await examine({ ...vars, OPENAI_API_KEY: apiKey })).toEqual({
    isHealthy: true,
    report: expect.stringContaining("Provider: Workers AI at https://api.cloudflare.com/"),
  });
  expect((await examine({ MODEL }, false)).report).toContain('needs [ai] with binding = "AI"');
});

test.each([
  [{ OPENAI_API_KEY: "sk-ant-0123456789abcdef" }, "It belongs in ANTHROPIC_API_KEY"],
  [{ OPENAI_API_KEY: "gsk_0123456789abcdef" }, "with OPENAI_BASE_URL=https://api.groq.com/openai/v1"],
  [{ OPENAI_API_KEY: apiKey, FAST_MODEL: "missing" }, /failed +FAST_MODEL \(missing\): .*not found/],
  [{ OPENAI_API_KEY: apiKey, EMBEDDING_MODEL: "missing" }, /failed +EMBEDDING_MODEL \(missing\): .*not found/],
])("a wrong key or side model fails with its fix: %$", async (vars, words) => {
  provider.script("gpt-6-luna", answerDoctor);
  expect(await examine(vars)).toEqual({ isHealthy: false, report: expect.stringMatching(words) });
});

const isAbout = ({ messages }, words) => messages.at(-1).content.includes(words);

test.each([
  ["A tool call: .*did not use its result", (request) => isAbout(request, '"code"') && "It is open."],
  ["A tool call: .*could not be run", (request) => isAbout(request, "Use your tool") && call("findLockerCode", {})],
  ["A later turn: .*did not recall", (request) => isAbout(request, "What is my name") && "I do not know."],
  ["Structured output: .*INVALID_OUTPUT", (request) => request.response_format && "Have a good trip!"],
])("a weak model is found out: %s", async (words, answerBadly) => {
  const giveUp = (request) => request.messages.at(-1).role === "tool" && !isAbout(request, '"code"') && "I give up.";
  provider.script("weak", (request) => answerBadly(request) || giveUp(request) || answerDoctor(request));
  const { isHealthy, report } = await examine({ OPENAI_BASE_URL: "http://ollama.test/v1", MODEL: "weak" });
  expect([isHealthy, report.match(/^ {2}failed.*/gm)]).toEqual([false, [expect.stringMatching(words)]]);
});
