import { expect, test } from "vitest";
import * as z from "zod";
import { defineAgent, handoff } from "../../src/index.ts";
import { call, chatApi, chatWith, fetchPath, gate, helper, provider, signToken, spyTool } from "./support.ts";
import { agents } from "./worker.ts";

const offered = (script, index = 0) => script.requests.at(index).tools?.map((tool) => tool.function.name) ?? [];

test("the new agent answers, and stays in charge: in a queued turn, after an eviction, and if the first is named", async () => {
  const held = gate();
  const billing = helper("billing", ["One", "Two", "Three"], {
    instructions: "Billing",
    description: "Knows invoices",
  });
  const chat = chatWith([[held.wait, call("transfer_to_billing")]], { handoffs: [billing], maxSteps: 1 });
  await chat.send("A");
  await chat.send("B");
  held.open();
  await chat.reaches("completed");
  await chat.evict();
  expect((await chat.ask("C")).message.metadata.agent).toBe("billing");
  expect([await chat.texts(), (await chat.snapshot()).agent]).toEqual([
    ["A", "One", "B", "Two", "C", "Three"],
    "billing",
  ]);
  expect(chat.model.requests[0].tools[0].function.description).toContain("Knows invoices");
  expect(await chat.ask("D", { agent: "billing" })).toMatchObject({ http: 400, code: "UNKNOWN_AGENT" });
});

test("regenerating the turn of a handoff starts with the first agent again", async () => {
  const chat = chatWith([call("transfer_to_billing"), "I will answer"], {
    handoffs: [helper("billing", ["Billing here"])],
  });
  await chat.ask("A");
  await chat.command({ type: "regenerate" });
  expect((await chat.reaches("completed")).metadata.agent).toBe(chat.agent.name);
});

test("a handoff's options: its name, input, hook, filter and switch", async () => {
  const heard = [];
  const billing = helper("billing", [call("look"), "One", "Two"], { tools: { look: spyTool(() => "own result") } });
  const handoffs = [
    handoff(billing, {
      toolName: "escalate",
      inputSchema: z.object({ reason: z.string() }),
      onHandoff: ({ reason }) => heard.push(reason),
      inputFilter: (messages) => messages.filter(({ role }) => role === "user"),
    }),
    handoff(helper("sales", []), { isEnabled: ({ context }) => context.open === true }),
    helper("staff", [], { authorize: () => false }),
  ];
  const chat = chatWith([call("peek"), call("escalate", { reason: "Angry" })], {
    handoffs,
    tools: { peek: spyTool(() => "private") },
  });
  await chat.ask("A");
  await chat.ask("B");
  expect([offered(chat.model), heard]).toEqual([["peek", "escalate"], ["Angry"]]);
  expect(JSON.stringify(billing.prompt())).toMatch(/^(?!.*private).*own result/);
});

test("of two handoffs in one step the first counts, and one whose hook throws does not happen", async () => {
  const [a, b] = [helper("a", ["From a"]), helper("b", [])];
  const refusing = handoff(helper("c", []), { onHandoff: () => Promise.reject(new Error("Closed")) });
  const chat = chatWith([call("transfer_to_c"), [call("transfer_to_a"), call("transfer_to_b")]], {
    handoffs: [a, b, refusing],
  });
  expect((await chat.ask("Go")).text).toBe("From a");
});

test("agents hand back to each other, and a cycle ends after ten handoffs", async () => {
  const passOn = ({ tools }) => (tools ? call(tools[0].function.name) : "I have to answer");
  const other = helper("other", passOn, { handoffs: () => [chat.agent] });
  const chat = chatWith(passOn, { handoffs: [other] });
  for (const turn of [1, 2]) {
    expect(await chat.ask("Go")).toMatchObject({ status: "completed", text: "I have to answer" });
    expect(chat.model.requests.length + other.script.requests.length).toBe(11 * turn);
  }
});

test("if the agent in charge is gone after a deploy, its waiting run fails clearly and the next turn goes to the first", async () => {
  const billing = helper("billing", [call("pay")], { tools: { pay: spyTool(undefined, { needsApproval: true }) } });
  const chat = chatWith([call("transfer_to_billing"), "Triage again"], { handoffs: [billing] });
  const { message } = await chat.ask("A");
  chat.agent.handoffs = [];
  await chat.command({ type: "approve", approvalId: message.parts.at(-1).approval.id, approved: true });
  expect((await chat.reaches("failed")).metadata.error).toMatchObject({
    code: "UNKNOWN_AGENT",
    error: expect.stringContaining('"billing" is no longer deployed'),
  });
  expect(await chat.ask("B")).toMatchObject({
    text: "Triage again",
    message: { metadata: { agent: chat.agent.name } },
  });
});

test("an agent may be a factory, and an unknown name's error lists those that the user may use", async () => {
  const model = provider.script("made", ["Hello"]);
  agents.push(({ user, chatId, env }) =>
    defineAgent({ name: "personal", model: "made", instructions: `${user.id} ${chatId} ${env.FAST_MODEL}` }),
  );
  const chat = chatApi(fetchPath, { id: "c1", agent: "personal", token: await signToken({ sub: "ann" }) });
  const hidden = chatWith([], { authorize: () => false });
  expect([(await chat.ask("Hi")).text, model.requests[0].messages[0].content]).toEqual(["Hello", "ann c1 fast"]);
  const { error } = await chat.ask("Hi", { agent: "nobody" });
  expect([error.includes("personal"), error.includes(hidden.agent.name)]).toEqual([true, false]);
});
