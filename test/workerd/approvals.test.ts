import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import * as z from "zod";
import { defineTool, pageActions, sendCommand } from "../../src/index.ts";
import { call, callsOf, chatWith, gate, spyTool, textOf } from "./support.ts";

async function waitingRefund(answers, options = {}) {
  const refund = spyTool(() => "refunded", { needsApproval: true, ...options });
  const chat = chatWith([call("refund", { amount: 5 }), ...answers], { tools: { refund } });
  const { status, message } = await chat.ask("Refund");
  expect(status).toBe("waiting");
  const approve = { type: "approve", approvalId: callsOf(message)[0].approval.id, approved: true };
  return { chat, refund, approve, message };
}

test("after a restart, two tabs approve at once: one execution, and both show it", async () => {
  const { chat, refund, approve, message } = await waitingRefund(["Done"]);
  await chat.crash();
  const tabs = [await (await chat.socket()).subscribe(), await (await chat.socket()).subscribe()];
  const answers = await Promise.all(tabs.map((tab) => tab.ask({ type: "command", command: approve })));
  expect(answers.map(({ type }) => type).sort()).toEqual(["ack", "nack"]);
  const reply = await chat.reaches("completed");
  expect([reply.id, refund.runs, callsOf(reply)[0].output]).toEqual([message.id, [{ amount: 5 }], "refunded"]);
  for (const tab of tabs) await expect.poll(() => tab.chat.messages.at(-1)).toEqual(reply);
});

test("a denial and its reason reach the model", async () => {
  const { chat, refund, approve } = await waitingRefund(["Understood"]);
  await chat.command({ ...approve, approved: false, reason: "Too much" });
  expect(callsOf(await chat.reaches("completed"))[0].state).toBe("output-denied");
  expect([refund.runs, chat.results()]).toEqual([[], [expect.stringContaining("Too much")]]);
});

test("a new message closes an ignored approval, and a late answer is refused", async () => {
  const { chat, refund, approve } = await waitingRefund(["Hello"]);
  expect((await chat.ask("Never mind")).text).toBe("Hello");
  expect(chat.results()).toEqual([expect.stringContaining("not approved")]);
  expect(await chat.command(approve)).toMatchObject({ http: 409 });
  expect(refund.runs).toEqual([]);
});

test("an approval holds for the stored arguments, whatever a client's copy says", async () => {
  const { chat, refund, message } = await waitingRefund(["Done"]);
  const [part] = callsOf(message);
  Object.assign(part, {
    state: "approval-responded",
    input: { amount: 5000 },
    approval: { ...part.approval, approved: true },
  });
  await chat.ask(undefined, { messages: [message] });
  expect(refund.runs).toEqual([{ amount: 5 }]);
});

test("a client cannot supply a server tool's result", async () => {
  const { chat, message } = await waitingRefund([]);
  const { toolCallId } = callsOf(message)[0];
  expect(await chat.command({ type: "tool-result", toolCallId, output: "refunded" })).toMatchObject({ http: 409 });
});

test("canApprove names who may approve, and such a user can do nothing else", async () => {
  const canApprove = (user, { input }) => user.claims.limit >= input.amount;
  const { chat, refund, approve } = await waitingRefund(["Done"], { canApprove });
  const as = async (limit, command) =>
    sendCommand(env, {
      owner: await chat.owner(),
      chatId: chat.id,
      user: { id: "boss", kind: "user", claims: { limit } },
      command,
    });
  expect(await chat.command(approve)).toMatchObject({ http: 403 });
  await expect(as(1, approve)).rejects.toMatchObject({ code: "FORBIDDEN" });
  await expect(as(9, { type: "stop" })).rejects.toMatchObject({ code: "FORBIDDEN" });
  await as(9, approve);
  await chat.reaches("completed");
  expect(refund.runs).toHaveLength(1);
});

test("needsApproval may depend on the input, and an approved call starts while its neighbour still runs", async () => {
  const held = gate();
  const pay = spyTool(({ amount }) => (amount < 10 ? held.wait() : "paid"), {
    needsApproval: ({ amount }) => amount >= 10,
  });
  const chat = chatWith([[call("pay", { amount: 1 }), call("pay", { amount: 99 })], "Done"], { tools: { pay } });
  const stream = await (await chat.post("Pay")).until((chunk) => chunk.type === "tool-approval-request");
  expect(pay.runs).toEqual([{ amount: 1 }]);
  await chat.command({ type: "approve", approvalId: stream.chunks.at(-1).approvalId, approved: true });
  await expect.poll(() => pay.runs).toHaveLength(2);
  held.open();
  expect((await stream.until()).text()).toBe("Done");
});

const askUser = defineTool({ inputSchema: z.object({}), outputSchema: z.string() });

test("two client tools that are answered apart lead to one model request, after both", async () => {
  const chat = chatWith([[call("askUser", {}, "a"), call("askUser", {}, "b")], "Thanks"], { tools: { askUser } });
  expect((await chat.ask("Go")).status).toBe("waiting");
  expect(await chat.command({ type: "tool-result", toolCallId: "b", output: 7 })).toMatchObject({ http: 400 });
  await chat.command({ type: "tool-result", toolCallId: "b", output: "Blue" });
  await chat.reaches("waiting");
  await chat.evict();
  expect(chat.model.requests).toHaveLength(1);
  await chat.command({ type: "tool-result", toolCallId: "a", errorText: "Closed" });
  expect(textOf(await chat.reaches("completed"))).toBe("Thanks");
  expect(chat.results()).toEqual(["Error: Closed", "Blue"]);
});

test.each([
  [undefined, ["own"]],
  [["theme"], ["own", "theme"]],
  [true, ["own", "theme", "cart"]],
])("with clientTools: %j the model is offered %j, and no server tool is shadowed", async (allowed, names) => {
  const own = spyTool(undefined, { description: "The server's" });
  const chat = chatWith([call("own"), "Done"], { tools: { own }, clientTools: allowed });
  const clientTools = { own: { description: "The page's" }, theme: { inputSchema: { type: "object" } }, cart: {} };
  await chat.ask("Go", { clientTools });
  const offered = chat.model.requests[0].tools.map((tool) => tool.function);
  expect([offered.map(({ name }) => name), offered[0].description, own.runs.length]).toEqual([
    names,
    "The server's",
    1,
  ]);
});

test("only one client can claim a call", async () => {
  const chat = chatWith([call("askUser", {}, "a")], { tools: { askUser } });
  await chat.ask("Go");
  const claim = (id) => chat.command({ type: "claim", id, toolCallId: "a" });
  expect((await claim("first")).http).toBeUndefined();
  await chat.crash();
  expect([(await claim("second")).http, (await claim("first")).http]).toEqual([409, undefined]);
});

test("an action can be claimed once, also when a branch shares its step, and its intent is never withheld", async () => {
  const tools = pageActions({ pages: { "/pricing": "Plans" } });
  const answers = [[call("navigate", { path: "/admin" }), call("navigate", { path: "/pricing" }, "a")], "One", "Two"];
  const chat = chatWith(answers, { tools, withhold: { toolResults: true } });
  const { message } = await chat.ask("Go");
  expect(callsOf(message)).toMatchObject([{ state: "output-error" }, { output: { path: "/pricing" } }]);
  const claim = async () => (await chat.command({ type: "claim", toolCallId: "a" })).http;
  expect([await claim(), await claim()]).toEqual([undefined, 409]);
  await chat.command({ type: "resume", checkpointId: `${message.id}:1` });
  await chat.reaches("completed");
  expect(await claim()).toBe(409);
});
