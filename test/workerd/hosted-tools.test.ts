import { anthropic } from "@ai-sdk/anthropic";
import { openai } from "@ai-sdk/openai";
import { expect, test } from "vitest";
import { agentTool, defineAgent } from "../../src/index.ts";
import { chatAt, modelAt } from "./provider-models.ts";
import {
  call,
  callsOf,
  chatWith,
  comparable,
  drop,
  finish,
  forever,
  item,
  readWithSdk,
  spyTool,
  think,
} from "./support.ts";

const shop = openai.tools.mcp({ serverLabel: "shop", serverUrl: "https://shop.test/mcp", requireApproval: "always" });
const order = { server_label: "shop", name: "order", arguments: '{"item":"tea"}' };
const asks = item({ type: "mcp_approval_request", id: "mcpr_a", ...order });
const runs = item({
  type: "mcp_call",
  id: "mcp_a",
  status: "completed",
  ...order,
  output: "ordered",
  approval_request_id: "mcpr_a",
});
const decide = async (chat, approved) => {
  const { approval } = callsOf(await chat.reaches("waiting")).find(({ state }) => state === "approval-requested");
  await chat.evict();
  await chat.command({ type: "approve", approvalId: approval.id, approved });
  return chat.reaches("completed");
};

test("a hosted MCP call waits for approval across a restart, gets its result, and is never approved twice", async () => {
  const chat = chatAt("responses", [asks, [runs, "Done"], "Bye"], { tools: { shop } });
  await chat.ask("Order");
  const reply = await decide(chat, true);
  expect(chat.requests[1].input.slice(-2)).toEqual([
    { type: "mcp_approval_request", id: "mcpr_a", ...order },
    { type: "mcp_approval_response", approval_request_id: "mcpr_a", approve: true },
  ]);
  expect(callsOf(reply)).toMatchObject([
    { state: "output-available", providerExecuted: true, output: { output: "ordered" } },
  ]);
  expect((await chat.ask("Thanks")).text).toBe("Bye");
  expect(chat.sent()).not.toContain("mcp_approval");
});

test("a hosted call that is denied or ignored is refused at the provider", async () => {
  const chat = chatAt("responses", [asks, "Then not"], { tools: { shop } });
  await chat.ask("Order");
  expect(callsOf(await decide(chat, false))[0].state).toBe("output-denied");
  const ignored = chatAt("responses", [asks, "Hi"], { tools: { shop } });
  await ignored.ask("Order");
  expect((await ignored.ask("Hello")).text).toBe("Hi");
  for (const { sent } of [chat, ignored]) expect(sent()).toContain('"approve":false');
});

test("a sub-agent's hosted approval reaches the person", async () => {
  const buyer = defineAgent({
    name: "buyer",
    model: modelAt("responses", [asks, [runs, "Bought"]]).model,
    tools: { shop },
  });
  const chat = chatWith([call("buy", { prompt: "Tea" }), "Done"], { tools: { buy: agentTool(buyer) } });
  await chat.ask("Order");
  expect(callsOf(await decide(chat, true)).map(({ state }) => state)).toEqual(["output-available", "output-available"]);
  expect(chat.results()).toEqual(["Bought"]);
});

const web_search = anthropic.tools.webSearch_20250305();
const search = item({ type: "server_tool_use", id: "srvtoolu_a", name: "web_search", input: { query: "tea" } });
const page = {
  type: "web_search_result",
  url: "https://tea.test/",
  title: "Leaves",
  encrypted_content: "sealed",
  page_age: null,
};
const found = item({ type: "web_search_tool_result", tool_use_id: "srvtoolu_a", content: [page] });

test("a result in a later step that then breaks off is taken back with that step", async () => {
  const answers = [
    [search, call("look")],
    [found, "Half", drop],
    [found, think("So"), call("look", { again: true })],
    "Whole",
  ];
  const chat = chatAt("anthropic", answers, { tools: { web_search, look: spyTool() }, withhold: { reasoning: true } });
  const { chunks } = await (await chat.post("Search")).until();
  expect(
    chunks.filter(({ type, toolCallId }) => type === "tool-output-available" && toolCallId === "srvtoolu_a"),
  ).toHaveLength(1);
  expect(await readWithSdk(chunks)).toEqual(comparable(await chat.reply()));
  expect(chat.requests[2].messages).toEqual(chat.requests[1].messages);
  expect(chat.requests[3].messages.at(-2).content.map(({ type }) => type)).toEqual([
    "web_search_tool_result",
    "thinking",
    "tool_use",
  ]);
});

test.each([
  ["a stop", [[search, finish("pause_turn")], [forever]], { type: "stop" }],
  ["an ignored approval", [[search, call("pay")]], undefined],
])("a hosted call that %s leaves open is closed, and spoils no later turn", async (_, answers, command) => {
  const chat = chatAt("anthropic", [...answers, "Hi"], {
    tools: { web_search, pay: spyTool(undefined, { needsApproval: true }) },
  });
  await chat.send("Search");
  await expect.poll(() => chat.requests.length).toBe(answers.length);
  await (command ? chat.command(command) : chat.reaches("waiting"));
  expect((await chat.ask("Hello")).text).toBe("Hi");
  expect(callsOf((await chat.snapshot()).messages[1])[0].state).toBe("output-error");
});

test("another model reads a hosted tool's findings as text", async () => {
  const [claude, other] = [modelAt("anthropic", [[search, found, "Found"]]), modelAt("mistral", ["Yes"])];
  const chat = chatWith([], {
    model: ({ context }) => (context.later ? other.model : claude.model),
    tools: ({ context }) => (context.later ? {} : { web_search }),
  });
  await chat.ask("Search");
  expect((await chat.ask("Sure?", { context: { later: true } })).text).toBe("Yes");
  expect(other.script.requests[0].messages[1].content).toContain("https://tea.test/");
});

test("an advisor's error goes back in later turns", async () => {
  const asked = item({ type: "server_tool_use", id: "srvtoolu_a", name: "advisor", input: {} });
  const content = { type: "advisor_tool_result_error", error_code: "overloaded" };
  const failed = item({ type: "advisor_tool_result", tool_use_id: "srvtoolu_a", content });
  const tools = { advisor: anthropic.tools.advisor_20260301({ model: "claude-opus-5-5" }) };
  const chat = chatAt("anthropic", [[asked, failed, "Alone"], "Hi"], { tools });
  await chat.ask("Ask");
  await chat.ask("Hello");
  expect(chat.requests[1].messages[1].content[1].content).toEqual(content);
});

test("a tool that the provider defines and nobody runs is the client's", async () => {
  const chat = chatAt("anthropic", [call("bash", { command: "ls" }), "One file"], {
    tools: { bash: anthropic.tools.bash_20250124({ execute: null }) },
  });
  const { message, status } = await chat.ask("List");
  expect(status).toBe("waiting");
  await chat.command({ type: "tool-result", toolCallId: callsOf(message)[0].toolCallId, output: "a.md" });
  await chat.reaches("completed");
  expect(chat.sent()).toContain("a.md");
});
