import { env } from "cloudflare:workers";
import { expect, onTestFinished, test, vi } from "vitest";
import { agentTool } from "../../src/index.ts";
import { call, chatWith, forever, helper, provider, refuse, serve, spyTool } from "./support.ts";

const outline = ({ kind, name, outcome, children = [] }) => [
  `${kind} ${name.replace(/-.*/, "")}: ${outcome}`,
  ...children.map(outline),
];
const spansIn = (span) => [span, ...(span.children ?? []).flatMap(spansIn)];

function busyChat(options = {}) {
  const finder = helper("finder", [call("look"), "Found secret"], { tools: { look: spyTool() } });
  const billing = helper("billing", [call("find", { prompt: "secret" }), "Done secret"], {
    tools: { find: agentTool(finder) },
  });
  return chatWith([refuse(500, "Oops"), call("transfer_to_billing")], {
    handoffs: [billing],
    guardrails: { input: () => true },
    ...options,
  });
}

test("/trace gives a run's tree with times and tokens, and no content", async () => {
  const chat = busyChat();
  const { usage } = await chat.ask("A secret");
  await chat.evict();
  const { runs } = await chat.json("/trace");
  expect(runs.map(outline)).toEqual([
    [
      "agent billing: completed",
      ["guardrail input: pass"],
      ["retry agent: MODEL_UNAVAILABLE"],
      ["model agent: tool_use"],
      ["handoff billing: completed"],
      ["model billing: tool_use"],
      [
        "tool find: completed",
        ["agent finder: completed", ["model finder: tool_use"], ["tool look: completed"], ["model finder: end_turn"]],
      ],
      ["model billing: end_turn"],
    ],
  ]);
  const [run] = runs;
  expect([run.usage, usage.inputTokens, JSON.stringify(runs).includes("secret")]).toEqual([usage, 50, false]);
  for (const { start, end } of spansIn(run))
    expect([run.start, start, end, run.end]).toEqual([run.start, start, end, run.end].sort());
});

test("a trace shows a recovery, and a sub-agent that was stopped", async () => {
  const slow = helper("slow", () => ["Hm", forever]);
  const chat = chatWith([call("ask", { prompt: "Go" })], { tools: { ask: agentTool(slow) } });
  await chat.send("Go");
  await expect.poll(() => slow.script.requests).toHaveLength(1);
  await chat.crash();
  expect((await chat.json("/trace")).runs[0].end).toBeNull();
  await chat.command({ type: "stop" });
  expect(outline((await chat.json("/trace")).runs[0]).slice(2)).toEqual([
    ["tool ask: failed", ["agent slow: stopped"]],
    ["recovery restart: completed"],
  ]);
});

test.each([false, true])("a logger gets structured entries, with logContent: %s", async (logContent) => {
  const entries = [];
  serve({ logger: (entry) => entries.push(entry), logContent });
  const chat = busyChat();
  await chat.ask("A secret");
  await expect
    .poll(() => entries)
    .toContainEqual(expect.objectContaining({ level: "info", event: "run", chatId: chat.id, outcome: "completed" }));
  expect(entries.filter(({ event }) => event === "model")).toHaveLength(5);
  expect(JSON.stringify(entries).match(/\w+ secret/g)).toEqual(logContent ? ["A secret", "Done secret"] : null);
});

test("onRunEnd is called once for each ending and not for a pause, and cannot fail the run", async () => {
  const ends = [];
  const onRunEnd = ({ message, trace }) =>
    ends.push([message.metadata.status, trace.outcome]) && Promise.reject(new Error("Oops"));
  const chat = chatWith([call("pay"), refuse(404, "No"), "Fine"], {
    onRunEnd,
    tools: { pay: spyTool(undefined, { needsApproval: true }) },
  });
  for (const text of ["Wait", "Fail"]) await chat.ask(text);
  expect((await chat.ask("Work")).status).toBe("completed");
  await expect.poll(() => ends).toEqual(["stopped", "failed", "completed"].map((status) => [status, status]));
});

test("a collector gets OTLP spans by the GenAI conventions", async () => {
  const posts = [];
  const collect = async (url, init) =>
    url === "https://collector.test/v1/traces" ? posts.push(init) && Response.json({}) : provider.fetch(url, init);
  vi.stubGlobal("fetch", collect);
  Object.assign(env, {
    OTEL_EXPORTER_OTLP_ENDPOINT: '"https://collector.test/v1/traces/"\n',
    OTEL_EXPORTER_OTLP_HEADERS: "x-key=a%20b",
  });
  onTestFinished(() => void delete env.OTEL_EXPORTER_OTLP_ENDPOINT);
  const chat = busyChat();
  await chat.ask("A secret");
  await expect.poll(() => posts).toHaveLength(1);

  const { spans } = JSON.parse(posts[0].body).resourceSpans[0].scopeSpans[0];
  const attributesOf = (start) =>
    Object.fromEntries(
      spans.find(({ name }) => name.startsWith(start)).attributes.map(({ key, value }) => [key, value]),
    );
  expect([
    posts[0].headers.get("x-key"),
    posts[0].body.includes("secret"),
    new Set(spans.map(({ spanId }) => spanId)).size,
  ]).toEqual(["a b", false, 12]);
  for (const span of spans)
    expect(`${span.traceId} ${span.spanId} ${span.endTimeUnixNano}`).toMatch(/^[\da-f]{32} [\da-f]{16} \d{19}$/);
  expect(spans.filter(({ parentSpanId }) => !spans.some(({ spanId }) => spanId === parentSpanId))).toMatchObject([
    { name: "invoke_agent billing" },
  ]);
  expect(attributesOf("chat finder")).toMatchObject({
    "gen_ai.operation.name": { stringValue: "chat" },
    "gen_ai.usage.input_tokens": { intValue: "10" },
    "gen_ai.conversation.id": { stringValue: chat.id },
  });
  expect(attributesOf("execute_tool look")["gen_ai.tool.name"]).toEqual({ stringValue: "look" });
});
