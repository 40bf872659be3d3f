import { createAI } from "agents/models/ai-sdk";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { defineAgent } from "../../src/index.ts";
import { scriptedModel, testAgent } from "../../src/testing/index.ts";
import { chatAt, modelAt } from "./provider-models.ts";
import {
  chatWith,
  event,
  exactly,
  finish,
  forever,
  item,
  pause,
  provider,
  refuse,
  refuseWith,
  textOf,
  typesOf,
} from "./support.ts";

test.each(
  [
    { message: "The lamp is out." },
    { error: "The lamp is out." },
    [{ error: { message: "The lamp is out." } }],
    { detail: [{ loc: ["body"], msg: "The lamp is out." }] },
    { error: { message: "Provider returned error", metadata: { raw: '{"error":{"message":"The lamp is out."}}' } } },
  ].map((body) => [body]),
)("the provider's words are found in %j", async (body) => {
  expect((await chatAt("unknown", [refuseWith(400, body)]).ask("Hello")).error).toContain("The lamp is out.");
});

test.each([
  [
    "openrouter",
    refuseWith(403, { error: { message: "Your input was flagged by moderation" } }),
    "CONTENT_FILTERED",
    "moderation",
  ],
  ["responses", refuse(403, "Country, region, or territory not supported"), "MODEL_REJECTED", "region"],
  ["anthropic", refuse(401, "invalid x-api-key"), "MODEL_AUTH", "ANTHROPIC_API_KEY"],
  [
    "google",
    refuse(400, "API key not valid. Please pass a valid API key."),
    "MODEL_AUTH",
    "GOOGLE_GENERATIVE_AI_API_KEY",
  ],
])("%s's %j has its true cause", async (name, answer, code, words) => {
  const chat = chatAt(name, [answer]);
  const result = await chat.ask("Hello");
  expect(result).toMatchObject({ code, error: expect.stringContaining(words) });
  expect(result.error).not.toContain("OPENAI_API_KEY");
  expect(chat.requests).toHaveLength(1);
});

test.each([
  ["groq", refuseWith(400, { error: { message: "Failed to call a function.", code: "tool_use_failed" } })],
  ["deepseek", ["Half", finish("insufficient_system_resource")]],
  ["deepseek's package", ["Half", finish("insufficient_system_resource")]],
])("%s is asked again after %j", async (name, answer) => {
  expect((await chatAt(name, [answer, "Whole"]).ask("Hello")).text).toBe("Whole");
});

test("Gemini's retryDelay is waited for", async () => {
  const chat = chatAt("google", [refuse(429, "Quota exceeded", { "retry-after": "1.5" }), "Hi"]);
  expect((await chat.ask("Hello")).text).toBe("Hi");
  expect(chat.requests[1].at - chat.requests[0].at).toBeGreaterThanOrEqual(1490);
});

test("a keep-alive that is sent as data is ignored, also after the finish reason", async () => {
  const chunk = (content, finish_reason = null) => ({ choices: [{ index: 0, delta: { content }, finish_reason }] });
  const chat = chatAt("unknown", [
    exactly(": keep-alive", chunk("One "), ": keep-alive", chunk("two", "stop"), ": keep-alive", "[DONE]"),
  ]);
  expect(await chat.ask("Hello")).toMatchObject({ text: "One two", stopReason: "end_turn" });
});

test("silent thinking may take as long as a first chunk, and no longer", async () => {
  const begins = event({
    type: "response.output_item.added",
    output_index: 9,
    item: { type: "reasoning", id: "rs_a" },
  });
  const options = { timeout: { firstChunkMs: 1500, chunkMs: 50 }, maxRetries: 0 };
  const chat = chatAt(
    "responses",
    [
      [begins, pause(300), item({ type: "reasoning", id: "rs_b", encrypted_content: "x" }), "Hi"],
      [begins, forever],
    ],
    options,
  );
  expect((await chat.ask("Hello")).text).toBe("Hi");
  await chat.command({ type: "regenerate" });
  expect((await chat.reaches("failed")).metadata.error.error).toContain("1.5 s");
});

test("a model that has used up its retries is passed over for half a minute", async () => {
  const [down, spare] = [modelAt("unknown", () => refuse(503, "Down")), modelAt("unknown", () => "Spare")];
  const ask = () => chatWith([], { model: down.model, fallbackModels: [spare.model], maxRetries: 0 }).ask("Hello");
  expect([(await ask()).text, (await ask()).text]).toEqual(["Spare", "Spare"]);
  expect(down.script.requests).toHaveLength(1);
  vi.setSystemTime(Date.now() + 31_000);
  onTestFinished(() => void vi.useRealTimers());
  await testAgent(defineAgent({ name: "later", model: down.model, fallbackModels: [spare.model], maxRetries: 0 })).send(
    "Hello",
  );
  expect(down.script.requests).toHaveLength(2);
});

test("a fallback that is broken does not keep a model that has recovered from being asked", async () => {
  const [main, broken] = [
    modelAt("unknown", [refuse(503, "Down"), "Back"]),
    modelAt("unknown", () => refuse(404, "Gone")),
  ];
  const chat = chatWith([], { model: main.model, fallbackModels: [broken.model], maxRetries: 0 });
  expect((await chat.ask("Hello")).code).toBe("MODEL_NOT_FOUND");
  expect((await chat.ask("Again")).text).toBe("Back");
});

test("a wait that is named in minutes and seconds is too long to sit out", async () => {
  const chat = chatAt("unknown", [refuse(429, "Please try again in 1m30.5s.")]);
  expect([(await chat.ask("Hello")).code, chat.requests.length]).toEqual(["MODEL_RATE_LIMITED", 1]);
});

describe("Workers AI", () => {
  const chatOn = (run) => {
    const inputs = [];
    const AI = { run: async (_model, input) => inputs.push(input) && run() };
    return { inputs, env: { AI, MODEL: "@cf/zai-org/glm-4.7-flash" } };
  };

  test.each([
    [429, 3036, "You have used up your daily free allocation of 10,000 neurons.", "MODEL_QUOTA"],
    [429, 4006, "you have used up your daily allocation", "MODEL_QUOTA"],
    [400, 5007, "No such model @cf/zai-org/glm-4.7-flash or task", "MODEL_NOT_FOUND"],
    [403, 5018, "The account is not allowed to access this model", "MODEL_AUTH"],
  ])("%i %i is not tried again, and names no key", async (status, internalCode, description, code) => {
    const { inputs, env } = chatOn(() => Response.json({ name: "AiError", internalCode, description }, { status }));
    const result = await testAgent(defineAgent({ name: "a" }), { env }).send("Hello");
    expect([result.code, inputs.length]).toEqual([code, 1]);
    expect(result.error).not.toContain("API_KEY");
  });

  test.each([
    ["terms.pdf", "application/pdf", "%PDF-1.7"],
    ["cat.png", "image/png", "\x89PNG\r\n\x1a\n"],
  ])("the model and the person are told that %s was not read", async (filename, mediaType, start) => {
    const events = 'data: {"choices":[{"delta":{"content":"No"},"finish_reason":"stop"}]}\n\ndata: [DONE]\n\n';
    const { inputs, env } = chatOn(() => new Response(events, { headers: { "content-type": "text/event-stream" } }));
    const chat = chatWith([], { model: createAI({ binding: env.AI })(env.MODEL) });
    const { message } = await chat.ask({
      parts: [{ type: "file", filename, mediaType, url: `data:;base64,${btoa(start)}` }],
    });
    expect(message.parts.at(-1)).toMatchObject({ type: "data-unread-files", data: [filename] });
    expect(JSON.stringify(inputs)).toContain("this one was not read");
  });
});

describe("think tags", () => {
  test.each([
    [["<think>Hm</think>\n\nHi"]],
    [["\n<thi", "nk>H", "m</th", "ink>", "\n", "Hi"]],
    [["<thinking>Hm</thinking>Hi"]],
  ])("%j is reasoning and then text", async (pieces) => {
    const { message } = await chatAt("unknown", [pieces]).ask("Hello");
    expect(message.parts.slice(1)).toMatchObject([
      { type: "reasoning", text: "Hm" },
      { type: "text", text: "Hi" },
    ]);
  });

  test.each(["Write <think>this</think> first", "<thin ice", "<b>Bold</b>", " ", "<"])(
    "%j stays as it is",
    async (text) => {
      const { message } = await testAgent(defineAgent({ name: "a" }), {
        model: scriptedModel([{ text: [...text] }]),
      }).send("Hello");
      expect([typesOf(message.parts), textOf(message)]).toEqual([["step-start", "text"], text]);
    },
  );

  test("are no part of a title or a suggestion", async () => {
    provider.script("fast", () => "<think>\nHm\n</think>\nGreen tea");
    const chat = chatWith(["Hi"], {
      titles: true,
      suggestions: true,
    });
    await chat.ask("Hello");
    expect((await chat.reaches("completed")).parts.at(-1).data).toEqual(["Green tea"]);
    await expect.poll(async () => (await chat.json("/api/chats")).chats[0].title).toBe("Green tea");
  });
});
