import { expect, test } from "vitest";
import { callsOf, chatApi, textOf } from "../support/api.ts";
import { call, think } from "../support/provider/pieces.ts";
import { apiKey } from "../support/provider/provider.ts";
import { serveProvider } from "../support/provider/serve.ts";
import { startWrangler } from "../support/worker-process.ts";

// The Worker of this repository, as `npm start` runs it, brought to each provider by settings alone.

const compatible = (path, MODEL) => (url) => ({ OPENAI_BASE_URL: url + path, OPENAI_API_KEY: apiKey, MODEL });

test.for([
  {
    name: "OpenAI",
    modelId: "gpt-6-luna",
    route: "/openai/v1/responses",
    settingsFor: (url) => ({ OPENAI_API_KEY: apiKey, STAND_IN_URL: url }),
    entry: ["test/fixture/app-with-stand-in.ts"],
  },
  {
    name: "Anthropic",
    modelId: "claude-haiku-5-5",
    route: "/v1/messages",
    settingsFor: (url) => ({ ANTHROPIC_API_KEY: apiKey, ANTHROPIC_BASE_URL: url }),
  },
  {
    name: "Google",
    modelId: "gemini-3.8-flash",
    route: "/v1beta/models/gemini-3.8-flash:streamGenerateContent?alt=sse",
    settingsFor: (url) => ({ GOOGLE_GENERATIVE_AI_API_KEY: apiKey, GOOGLE_GENERATIVE_AI_BASE_URL: url }),
  },
  ...[
    ["Mistral", "/mistral/v1", "mistral-medium-latest"],
    ["Groq", "/groq/openai/v1", "openai/gpt-oss-120b"],
    ["DeepSeek", "/deepseek", "deepseek-v4-pro"],
  ].map(([name, path, modelId]) => ({
    name,
    modelId,
    route: `${path}/chat/completions`,
    settingsFor: compatible(path, modelId),
  })),
])("on $name, the app plays a tool, a handoff and approvals", async (row, { onTestFinished }) => {
  const { modelId, route, settingsFor, entry = [] } = row;
  const provider = await serveProvider();
  onTestFinished(provider.close);
  const refund = call("refundOrder", { orderId: "1017" });
  const answers = [
    call("calculate", { expression: "17.5 * 12" }),
    "It is 210.",
    call("transfer_to_orders"),
    refund,
    "It stays as it is.",
    refund,
    "It is refunded.",
    call("transfer_to_assistant"),
    "Goodbye.",
  ];
  const model = provider.script(
    modelId,
    answers.map((answer, index) => [think(`Thought ${index}`), answer]),
  );
  provider.script("fast", () => "Coffee");
  const vars = Object.entries({ ...settingsFor(provider.url), FAST_MODEL: "fast" });
  const worker = await startWrangler(undefined, [...entry, ...vars.flatMap((pair) => ["--var", pair.join(":")])]);
  onTestFinished(() => worker.close());
  const chat = chatApi((path, init) => fetch(worker.url + path, init));

  const sum = await chat.ask("What is 17.5 * 12?");
  expect(sum).toMatchObject({ status: "completed", text: "It is 210." });
  expect(callsOf(sum.message)).toMatchObject([{ output: { result: 210 } }]);

  const ignored = await chat.ask("Refund order 1017");
  expect(callsOf(ignored.message)).toMatchObject([
    { type: "tool-transfer_to_orders", state: "output-available" },
    { type: "tool-refundOrder", state: "approval-requested" },
  ]);
  expect(await chat.ask("Wait, never mind")).toMatchObject({ status: "completed", text: "It stays as it is." });

  const [{ approval }] = callsOf((await chat.ask("Refund it after all")).message);
  expect(await chat.command({ type: "approve", approvalId: approval.id, approved: true })).not.toHaveProperty("error");
  const refunded = await chat.reaches("completed");
  expect(callsOf(refunded)).toMatchObject([{ output: expect.stringContaining("€13.50 would be refunded") }]);
  expect(textOf(refunded)).toBe("It is refunded.");

  expect(await chat.ask("That is all")).toMatchObject({ status: "completed", text: "Goodbye." });
  expect(provider.rejections).toEqual([]);
  expect(model.requests.map(({ url }) => url)).toEqual(answers.map(() => route));
});
