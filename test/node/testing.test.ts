import { createServer, defineAgent, defineTool, reminderTools } from "perdure";
import { scriptedModel, testAgent } from "perdure/testing";
import { expect, test } from "vitest";
import * as z from "zod";
import pkg from "../../package.json" with { type: "json" };
import { version } from "../../src/http/health.ts";

const refund = defineTool({
  description: "Refund an order",
  inputSchema: z.object({ orderId: z.string() }),
  needsApproval: true,
  execute: ({ orderId }, { user }) => `${orderId} for ${user.id}`,
});
const support = defineAgent({ name: "support", tools: { refund, locate: defineTool({ inputSchema: z.object({}) }) } });
const asksRefund = { toolCalls: [{ name: "refund", input: { orderId: "7" } }] };

test("an agent is tested with no server: approvals, client tools and prompts", async () => {
  const model = scriptedModel([asksRefund, { toolCalls: [{ name: "locate" }] }, "Sent to Rome."]);
  const chat = testAgent(support, { model, user: { id: "ann" } });
  expect(await chat.send("Refund 7")).toMatchObject({
    status: "waiting",
    toolCalls: [{ state: "approval-requested" }],
  });
  expect((await chat.approve()).toolCalls[0].output).toBe("7 for ann");
  expect(await chat.answer("locate", "Rome")).toMatchObject({ status: "completed", text: "Sent to Rome." });
  expect([chat.messages.length, model.calls.length]).toEqual([2, 3]);
  await expect(chat.approve()).rejects.toThrow("No call waits");
});

test("a denial reaches the scripted model, and a script that runs out fails the run", async () => {
  const model = scriptedModel([asksRefund]);
  const chat = testAgent(support, { model });
  await chat.send("Refund 7");
  expect(await chat.deny("No")).toMatchObject({
    status: "failed",
    error: expect.stringContaining("no answer for call 2"),
  });
  expect(JSON.stringify(model.calls[1].prompt)).toContain("Reason: No");
});

test("the offline model calls an agent's real tools, and says what it is", async () => {
  const chat = testAgent(support);
  expect((await chat.send("Tell me a joke")).text).toMatch(/\*\*refund\*\*.*not a language model.*OPENAI_API_KEY/s);
  expect((await chat.send("Please refund order A-17")).toolCalls).toMatchObject([
    { name: "refund", input: { orderId: "A-17" } },
  ]);
  expect((await chat.approve()).text).toMatch(/A-17 for test-user.*not a language model/s);
});

test("the offline model fills no two fields with the same words", async () => {
  const chat = testAgent(defineAgent({ name: "reminder", tools: reminderTools() }));
  const [{ input, state }] = (await chat.send("Remind me in 1 minute to stretch")).toolCalls;
  expect([input, state]).toEqual([{ text: "stretch", inMinutes: 1 }, "output-available"]);
});

test("a definition that cannot work is refused when it is made", () => {
  expect(() => defineAgent({ name: "two words" })).toThrow("must be 1 to 64");
  expect(() => defineAgent({ name: "a", maxSteps: 0 })).toThrow("maxSteps: 0");
  expect(() => defineTool({ execute() {} })).toThrow("needs an inputSchema");
  expect(() => createServer({ agents: [support] })).toThrow("runs only in a Worker");
});

test("/health names the package's version", () => {
  expect(version).toBe(pkg.version);
});

test("after a handoff, the offline model takes the request to the new agent's tools", async () => {
  const description = 'For example: "Refund order 7"';
  const refund = defineTool({
    description,
    inputSchema: z.object({ orderId: z.string() }),
    needsApproval: true,
    execute: () => "Paid",
  });
  const orders = defineAgent({ name: "orders", description, tools: { refund } });
  const { status, toolCalls } = await testAgent(defineAgent({ name: "desk", handoffs: [orders] })).send(
    "Refund order 8",
  );
  expect([status, toolCalls.map(({ name }) => name)]).toEqual(["waiting", ["transfer_to_orders", "refund"]]);
});
