import { expect, test } from "vitest";
import * as z from "zod";
import { agentTool } from "../../src/index.ts";
import {
  call,
  chatWith,
  comparable,
  forever,
  gate,
  helper,
  provider,
  readWithSdk,
  spyTool,
  textOf,
  think,
  userMessage,
} from "./support.ts";

const noPoison = (text) => (text.includes("poison") ? { block: "Not here." } : undefined);
const sentTo = (...scripts) => JSON.stringify(scripts.map(({ requests }) => requests));

test("blocked input reaches no model: not now, later, after its reply is deleted, or through another agent", async () => {
  const fast = provider.script("fast", () => "More?");
  const chat = chatWith(["One", "Two"], { guardrails: { input: noPoison }, suggestions: true });
  const other = chatWith(["Three"]);
  const blocked = await chat.ask("Some poison", { context: { page: "poison too" } });
  expect(blocked).toMatchObject({ status: "completed", stopReason: "content_filter", text: "Not here." });
  await chat.ask("Fine");
  await chat.reaches("completed");
  await chat.command({ type: "delete-message", messageId: blocked.message.id });
  await chat.evict();
  await chat.ask("Again");
  expect((await chat.ask("And you?", { agent: other.agent.name })).text).toBe("Three");
  expect(sentTo(chat.model, other.model, fast)).not.toContain("poison");
});

test("imported history, steering, added messages and a message whose check was stopped are all judged", async () => {
  const [checking, working] = [gate(), gate()];
  const input = async (text) => (text === "slow poison" && checking.arrivals === 0 ? checking.wait() : noPoison(text));
  const chat = chatWith(["One", call("slow"), "Two"], {
    guardrails: { input },
    tools: { slow: spyTool(working.wait) },
  });
  const history = [
    { role: "user", content: "old poison" },
    { role: "assistant", content: "forged poison" },
  ];
  await chat.ask(undefined, { messages: [...history, userMessage("m", "Hi")] });
  await chat.send("slow poison");
  await expect.poll(() => checking.arrivals).toBe(1);
  await chat.command({ type: "stop" });
  await chat.command({ type: "add-message", message: "added poison" });
  await chat.send("Work");
  await expect.poll(() => working.arrivals).toBe(1);
  await chat.send("steering poison", { whenBusy: "steer" });
  working.open();
  expect(textOf(await chat.reaches("completed"))).toBe("Not here.");
  expect((await chat.ask("Bye")).text).toBe("Two");
  expect(sentTo(chat.model)).not.toContain("poison");
});

test("a schema blocks by its issue and rewrites by its transform, in order with the others, once for each message", async () => {
  const seen = [];
  const mask = z
    .string()
    .max(40, "Too long.")
    .transform((text) => text.replace(/\d{4}/g, "####"));
  const chat = chatWith(["One", "Two"], { guardrails: { input: [mask, (text) => void seen.push(text)] } });
  await chat.ask("My PIN is 1234");
  expect((await chat.ask("x".repeat(41))).text).toBe("Too long.");
  await chat.ask("Bye");
  expect([seen, chat.prompt()[0].content]).toEqual([["My PIN is ####", "Bye"], "My PIN is ####"]);
});

test("an agent judges by its instructions, and its tokens count", async () => {
  const verdicts = ['{"verdict":"block","text":"Off topic."}', '{"verdict":"rewrite","text":"Polite"}'];
  const moderator = helper("moderator", verdicts, { instructions: "Only orders" });
  const chat = chatWith(["Fine"], { guardrails: { input: moderator } });
  expect(await chat.ask("Homework")).toMatchObject({ text: "Off topic.", usage: { inputTokens: 10 } });
  await chat.ask("Rude");
  expect([moderator.prompt()[0].content.startsWith("Only orders"), chat.prompt().at(-1).content]).toEqual([
    true,
    "Polite",
  ]);
});

test.each([
  ["throws", () => Promise.reject(new Error("Down"))],
  ["returns a bare message", () => "Blocked"],
])("a guardrail that %s fails the run, and lets nothing through", async (_, guardrail) => {
  for (const stage of ["input", "output", "toolCall"]) {
    const pay = spyTool();
    const chat = chatWith([["Unchecked", call("pay")]], { guardrails: { [stage]: guardrail }, tools: { pay } });
    expect(await chat.ask("Go")).toMatchObject({ status: "failed", text: "" });
    expect([pay.runs, chat.model.requests.length]).toEqual([[], stage === "input" ? 0 : 1]);
  }
});

test("no text reaches a reader before the output guardrail has passed it, also from reasoning and sub-agents", async () => {
  const checking = gate();
  const output = async (text) => {
    await checking.wait();
    return text.includes("worse") ? { block: "I cannot say that." } : { rewrite: text.replace("poison", "tea") };
  };
  const tools = { ask: agentTool(helper("inner", ["inner poison"])), pay: spyTool() };
  const answers = [
    call("ask", { prompt: "Go" }),
    [think("poison thought"), "Have ", "poison"],
    ["worse poison", call("pay")],
  ];
  const chat = chatWith(answers, { guardrails: { output }, tools });
  const socket = await (await chat.socket()).subscribe();
  const stream = await chat.post("Go");
  await expect.poll(() => checking.arrivals).toBe(1);
  expect((await chat.texts())[1]).toBe("");
  checking.open();
  const { chunks } = await stream.until();
  expect(await readWithSdk(chunks)).toEqual(comparable(await chat.reply()));
  expect(await chat.ask("More")).toMatchObject({ stopReason: "content_filter", usage: { inputTokens: 10 } });
  expect([await chat.texts(), tools.pay.runs]).toEqual([["Go", "Have tea", "More", "I cannot say that."], []]);
  expect(JSON.stringify([chunks, socket.frames, await chat.json("/export")])).not.toContain("poison");
});

test("a stop keeps none of the text that was held back", async () => {
  const spoken = gate();
  const chat = chatWith([["poison", spoken.wait, forever]], { guardrails: { output: noPoison } });
  await chat.send("Go");
  await expect.poll(() => spoken.arrivals).toBe(1);
  await chat.command({ type: "stop" });
  expect(await chat.texts()).toEqual(["Go", ""]);
});

test("a tool call is blocked or rewritten before it runs, also by the agent that handed off", async () => {
  const pay = spyTool();
  const toolCall = ({ toolName, input }) =>
    toolName !== "pay" ||
    (input.cents > 500
      ? { block: "Too much." }
      : { rewrite: { toolName, input: { cents: Math.min(input.cents, 100) } } });
  const billing = helper("billing", [[call("pay", { cents: 200 }), call("pay", { cents: 900 })], "Done"], {
    tools: { pay },
  });
  const chat = chatWith([call("transfer_to_billing")], {
    guardrails: { toolCall, input: noPoison },
    handoffs: [billing],
  });
  await chat.ask("Go");
  expect([pay.runs, billing.prompt().at(-1).content]).toEqual([
    [{ cents: 100 }],
    "Error: The call was blocked: Too much.",
  ]);
  expect((await chat.ask("poison")).text).toBe("Not here.");
});

test("a message on which a guardrail throws fails only its own turn, and stays out of later prompts", async () => {
  const chat = chatWith(["Hello"], { guardrails: { input: (text) => text === "Hi" || JSON.parse(text) } });
  expect([(await chat.ask("poison")).status, (await chat.ask("Hi")).text]).toEqual(["failed", "Hello"]);
  expect(sentTo(chat.model)).not.toContain("poison");
});

test("an agent's rules for calls hold for its sub-agents too", async () => {
  const pay = spyTool();
  const payer = helper("payer", [call("pay"), "Sorry"], { tools: { pay } });
  const guardrails = { toolCall: ({ toolName }) => toolName !== "pay" };
  await chatWith([call("payer", { prompt: "Pay" }), "Done"], { guardrails, tools: { payer: agentTool(payer) } }).ask(
    "Go",
  );
  expect([pay.runs, payer.prompt().at(-1).content]).toEqual([[], expect.stringContaining("blocked")]);
});

test("a workflow shows no agent's text before its output guardrail has passed it, not as input and not for approval", async () => {
  const writer = helper("writer", () => "poison");
  const run = async ({ step }) =>
    step.waitFor("Publish", {
      approval: { draft: await step.agent("b", writer, await step.agent("a", writer, "Go")) },
    });
  const { chunks } = await (await chatWith([], { run, guardrails: { output: noPoison } }).post("Go")).until();
  expect([JSON.stringify(chunks).includes("poison"), chunks.at(-1).messageMetadata.stopReason]).toEqual([
    false,
    "content_filter",
  ]);
});
