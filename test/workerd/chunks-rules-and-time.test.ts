import { env } from "cloudflare:workers";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import * as z from "zod";
import { agentTool, handoff } from "../../src/index.ts";
import { testAgent } from "../../src/testing/index.ts";
import { ann, serveAdmin } from "./staff.ts";
import { call, callsOf, chatWith, forever, gate, helper, spyTool, textOf } from "./support.ts";
import { agents } from "./worker.ts";

describe("onChunk", () => {
  test("gets what readers get, through an approval and a stop, and can neither hold up, change nor fail the run", async () => {
    const got = [];
    const onChunk = (chunk, { chatId }) => {
      got.push([chatId, structuredClone(chunk)]);
      chunk.delta = "changed";
      if (got.length % 2) throw new Error("Oops");
      return forever();
    };
    const tools = { pay: spyTool(undefined, { needsApproval: true }) };
    const chat = chatWith([["Well", call("pay")], "Paid", call("pay")], { onChunk, tools });
    const socket = await (await chat.socket()).subscribe();
    const approvalId = callsOf((await chat.ask("Pay")).message)[0].approval.id;
    await chat.command({ type: "approve", approvalId, approved: true });
    expect(textOf(await chat.reaches("completed"))).toBe("WellPaid");
    await chat.ask("Again");
    await chat.command({ type: "stop" });
    await expect.poll(() => socket.chat.status).toBe("stopped");
    const read = socket.events.flatMap(({ event }) => (event.type.startsWith("session-") ? [] : [[chat.id, event]]));
    expect(JSON.parse(JSON.stringify(got))).toEqual(read);
  });

  test("after a crash it gets reset-step and the rest, also for an agent that a function makes", async () => {
    const got = [];
    const chat = chatWith([["Lost", forever], "Whole"], { onChunk: ({ type, delta }) => got.push(delta ?? type) });
    agents[agents.indexOf(chat.agent)] = () => chat.agent;
    onTestFinished(() => void agents.pop());
    await chat.send("Go");
    await expect.poll(() => got).toContain("Lost");
    got.length = 0;
    await chat.crash();
    await chat.reaches("completed");
    expect(got).toEqual(["reset-step", "text-start", "Whole", "text-end", "finish-step", "finish"]);
  });

  test("works in testAgent", async () => {
    const got = [];
    const { chunks } = await testAgent(helper("a", ["Hello"], { onChunk: (chunk) => got.push(chunk) }), { env }).send(
      "Hi",
    );
    expect(got).toEqual(chunks);
  });
});

describe("a handoff by rule", () => {
  const has = (word) => (text) => text.includes(word);

  test("is the first that holds of the guarded text, calls no model, and is stored and traced as any handoff", async () => {
    const [billing, sales] = ["billing", "sales"].map((name) => helper(name, () => name, { recall: () => ["A fact"] }));
    const handedOver = [];
    const chat = chatWith(["Triage"], {
      guardrails: { input: (text) => (text.includes("poison") ? false : { rewrite: text.replace("bill", "invoice") }) },
      handoffs: [
        handoff(sales, { when: () => true, isEnabled: false, toolName: "disabled" }),
        handoff(billing, { when: has("invoice"), onHandoff: () => handedOver.push(1) }),
        handoff(sales, { when: has("invoice") }),
      ],
    });
    expect([(await chat.ask("Hello")).text, (await chat.ask("poison invoice")).message.metadata.agent]).toEqual([
      "Triage",
      chat.agent.name,
    ]);
    const { text, message } = await chat.ask("My bill");
    expect([text, message.metadata.agent, chat.model.requests.length, handedOver]).toEqual([
      "billing",
      "billing",
      1,
      [1],
    ]);
    expect(JSON.stringify(billing.prompt())).toContain("A fact");
    const run = (await chat.json("/trace")).runs.find(({ id }) => id === message.id);
    const spans = run.children.filter(({ kind }) => kind !== "guardrail").map(({ kind, name }) => `${kind} ${name}`);
    expect([run.kind, spans]).toEqual(["agent", ["handoff billing", `model ${billing.model}`]]);
    await chat.crash();
    expect((await chat.ask("Thanks")).text).toBe("billing");
  });

  test("cannot loop, and is not made twice after a crash", async () => {
    const asked = [];
    const to = (name, agent) => () => [handoff(agent(), { when: () => asked.push(name) > 0 })];
    const second = helper("second", [[forever], "Second"], { handoffs: to("first", () => chat.agent) });
    const chat = chatWith([], { handoffs: to("second", () => second) });
    await chat.send("Go");
    await expect.poll(() => second.script.requests).toHaveLength(1);
    await chat.crash();
    const reply = await chat.reaches("completed");
    expect([textOf(reply), callsOf(reply).length, asked]).toEqual(["Second", 1, ["second"]]);
  });

  test("whose onHandoff throws leaves the message to the model, in testAgent too", async () => {
    const failing = handoff(helper("b", []), { when: () => true, onHandoff: () => Promise.reject(new Error("No")) });
    const { text, toolCalls } = await testAgent(helper("a", ["Mine"], { handoffs: [failing] }), { env }).send("Hi");
    expect([text, toolCalls.map(({ state }) => state)]).toEqual(["Mine", ["output-error"]]);
    expect(() => handoff(failing.agent, { when: () => true, inputSchema: z.object({}) })).toThrow(
      "both when and inputSchema",
    );
  });
});

describe("a sub-agent's timeoutMs", () => {
  const ask = call("inner", { prompt: "Go" });
  const skipAhead = (ms) => {
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + ms, shouldAdvanceTime: true });
    onTestFinished(() => void vi.useRealTimers());
  };

  test("stops its model call and its tools, and gives its parent an error", async () => {
    const signals = [];
    const work = spyTool((_, { abortSignal }) => signals.push(abortSignal) && forever());
    const [writing, working] = [helper("a", [["Half", forever]]), helper("b", [call("work")], { tools: { work } })];
    const limited = (agent) => agentTool(agent, { timeoutMs: 2000 });
    const chat = chatWith([[ask, call("other", { prompt: "Go" })], "Sorry"], {
      tools: { inner: limited(writing), other: limited(working) },
    });
    expect((await chat.ask("Go")).text).toBe("Sorry");
    expect(chat.results()).toEqual(Array(2).fill(expect.stringContaining("did not finish within 2 s")));
    await expect.poll(() => [writing.script.open, signals[0].aborted]).toEqual([0, true]);
  });

  test("is not renewed by a crash", async () => {
    const inner = helper("inner", [[forever]]);
    const chat = chatWith([ask, "Sorry"], { tools: { inner: agentTool(inner, { timeoutMs: 600_000 }) } });
    await chat.send("Go");
    await expect.poll(() => inner.script.requests).toHaveLength(1);
    await chat.crash();
    skipAhead(601_000);
    await chat.reaches("completed");
    expect([chat.results(), inner.script.requests.length]).toEqual([[expect.stringContaining("within 600 s")], 1]);
  });

  test("does not count its wait for a person", async () => {
    const thinking = gate();
    const inner = helper("inner", [call("pay"), [thinking.wait, "Paid"]], {
      tools: { pay: spyTool(undefined, { needsApproval: true }) },
    });
    const chat = chatWith([ask, "Done"], { tools: { inner: agentTool(inner, { timeoutMs: 600_000 }) } });
    const approvalId = callsOf((await chat.ask("Go")).message).at(-1).approval.id;
    skipAhead(3_600_000);
    thinking.open();
    await chat.command({ type: "approve", approvalId, approved: true });
    await chat.reaches("completed");
    expect(chat.results()).toEqual(["Paid"]);
  });

  test("does not count the time for which a person has interrupted the reply", async () => {
    const inner = helper("inner", [[forever], "Found"]);
    const chat = chatWith([ask, "Done"], { tools: { inner: agentTool(inner, { timeoutMs: 600_000 }) } });
    await chat.send("Go");
    await expect.poll(() => inner.script.requests).toHaveLength(1);
    await chat.command({ type: "interrupt" });
    skipAhead(3_600_000);
    await chat.command({ type: "resume" });
    await chat.reaches("completed");
    expect(chat.results()).toEqual(["Found"]);
  });

  test("does not count the time for which staff hold the chat, also across a crash", async () => {
    serveAdmin();
    const working = gate();
    const inner = helper("inner", [call("work"), "Found"], { tools: { work: spyTool(working.wait) } });
    const tools = { inner: agentTool(inner, { timeoutMs: 600_000, background: true }) };
    const chat = chatWith([ask, "Begun", "Done"], { tools });
    await chat.ask("Go");
    await expect.poll(() => working.arrivals).toBe(1);
    await ann.command(chat, { type: "take-over" });
    working.open();
    await expect.poll(() => chat.sql("SELECT 1 FROM journal WHERE body LIKE '%isHeld%'")).toHaveLength(1);
    await chat.crash();
    skipAhead(3_600_000);
    await ann.command(chat, { type: "hand-back" });
    await expect.poll(chat.texts).toContain("Done");
    expect(JSON.stringify(chat.prompt())).toContain("Found");
  });

  test("holds in testAgent, and must be a time", async () => {
    const inner = helper("inner", () => [forever]);
    const outer = helper("outer", [ask, "Sorry"], { tools: { inner: agentTool(inner, { timeoutMs: 50 }) } });
    expect((await testAgent(outer, { env }).send("Go")).toolCalls[0].errorText).toContain("did not finish");
    expect(() => agentTool(inner, { timeoutMs: -1 })).toThrow("timeoutMs");
  });
});
