import { expect, test } from "vitest";
import * as z from "zod";
import { agentTool, defineWorkflow } from "../../src/index.ts";
import {
  call,
  callsOf,
  chatWith,
  comparable,
  forever,
  gate,
  helper,
  readWithSdk,
  refuse,
  spyTool,
  textOf,
} from "./support.ts";

const day = 86_400_000;
const flow = (run, options = {}) => chatWith([], { run, ...options });
const approvalIn = (message) => callsOf(message).find(({ state }) => state === "approval-requested");
const approve = (chat, message, approved = true) =>
  chat.command({ type: "approve", approvalId: approvalIn(message).approval.id, approved, reason: "Because" });

test("steps run in order and in parallel, in loops, and give text or structured output", async () => {
  const both = gate();
  const echo = helper("echo", ({ messages }) => [
    () => (both.arrivals === 1 ? both.open() : both.wait()),
    `Re: ${messages[0].content}`,
  ]);
  const chat = flow(async ({ input, step }) => {
    const answers = await Promise.all([input, { n: 2 }].map((prompt) => step.agent("ask", echo, prompt)));
    let total = 0;
    for (const n of [1, 2, 3])
      total += await step.do("add", () => ({ n, secret: "hidden" })).then((result) => result.n);
    await step.sleep("nap", 20);
    return { answers, total };
  });
  const { chunks } = await (await chat.post("Hi")).until();
  await chat.evict();
  const reply = await chat.reply();
  expect(reply.parts.at(-1)).toMatchObject({
    type: "data-output",
    data: { answers: ["Re: Hi", 'Re: {"n":2}'], total: 6 },
  });
  expect([await readWithSdk(chunks), JSON.stringify(chunks).includes("hidden")]).toEqual([comparable(reply), false]);
});

test("a sleeping workflow has one alarm at its deadline and writes nothing, and a message waits for it", async () => {
  const chat = flow(async ({ step, input }) => {
    if (input === "Long") await step.sleep("rest", 3 * day);
    return `Did ${input}`;
  });
  const asked = Date.now();
  expect((await chat.ask("Long")).status).toBe("waiting");
  await chat.send("Short");
  await expect.poll(async () => Math.round(((await chat.alarm()) - asked) / 60_000)).toBe(3 * 24 * 60);
  await chat.evict();
  const before = await chat.meter();
  expect((await chat.snapshot()).queue).toHaveLength(1);
  expect(await chat.meter()).toMatchObject({ rows: before.rows });
  await chat.command({ type: "stop" });
  expect(textOf(await chat.reaches("completed"))).toBe("Did Short");
  await expect.poll(chat.alarm).toBeNull();
});

test("a sleep ends by itself after an eviction, and finished steps replay from the journal", async () => {
  const runs = [];
  const chat = flow(async ({ step }) => {
    const drawn = await step.do("draw", () => runs.push("draw") && Math.random());
    await step.sleep("rest", 5500);
    return step.do("tell", () => runs.push(drawn) && `${drawn}`);
  });
  await chat.ask("Go");
  await chat.evict();
  await expect.poll(() => runs, { timeout: 60_000 }).toHaveLength(2);
  expect(runs).toEqual(["draw", Number(textOf(await chat.reaches("completed")))]);
});

test("waitFor takes an approval, from whoever canApprove names, and a timeout counts as a denial", async () => {
  const run =
    (options) =>
    async ({ step }) =>
      step.waitFor("Publish", { approval: { title: "Draft" }, ...options });
  for (const approved of [true, false]) {
    const chat = flow(run({}));
    const { message } = await chat.ask("Go");
    expect(approvalIn(message)).toMatchObject({ toolName: "Publish", input: { title: "Draft" } });
    await chat.crash();
    await approve(chat, message, approved);
    expect((await chat.reaches("completed")).parts.at(-1).data).toEqual({ approved, reason: "Because" });
  }
  const guarded = flow(run({ canApprove: () => false }));
  expect((await approve(guarded, (await guarded.ask("Go")).message)).http).toBe(403);
  const hurried = flow(run({ timeoutMs: 50 }));
  await hurried.send("Go");
  expect((await hurried.reaches("completed")).parts.at(-1).data).toEqual({
    approved: false,
    reason: "Nobody answered in time.",
  });
});

test("an event comes only from the server, before or after its wait, and must fit its schema", async () => {
  const held = gate();
  const chat = flow(async ({ step }) => {
    await step.do("work", held.wait, { idempotent: true });
    const wait = (options) =>
      step.waitFor("payment", { event: "paid", schema: z.number(), ...options }).catch((error) => error.message);
    return [await wait(), await wait(), await wait(), await wait({ timeoutMs: 50 })];
  });
  await expect(chat.fromServer({ type: "event", name: "paid" })).rejects.toMatchObject({ code: "CONFLICT" });
  await chat.send("Go");
  expect(await chat.command({ type: "event", name: "paid", payload: 9 })).toMatchObject({ http: 403 });
  await chat.fromServer({ type: "event", name: "paid", payload: 1 });
  await chat.crash();
  held.open();
  for (const payload of [2, "three"]) {
    await chat.reaches("waiting");
    await chat.fromServer({ type: "event", name: "paid", payload });
  }
  expect((await chat.reaches("completed")).parts.at(-1).data).toEqual([
    1,
    2,
    expect.stringContaining("is not valid"),
    expect.stringContaining("did not come in time"),
  ]);
});

test("a race has the same winner on every replay, and its loser is closed", async () => {
  const winners = [];
  const second = gate();
  const chat = flow(async ({ step }) => {
    const slow = step.do("slow", () => second.wait().then(() => "slow"));
    winners.push(await Promise.race([slow, step.do("fast", () => "fast"), step.sleep("never", day)]));
    second.open();
    await slow;
    await step.waitFor("go on", { approval: {} });
  });
  await approve(chat, (await chat.ask("Go")).message);
  expect(callsOf(await chat.reaches("completed"))[2].state).toBe("output-available");
  expect([winners.length > 1, new Set(winners)]).toEqual([true, new Set(["fast"])]);
  await expect.poll(chat.alarm).toBeNull();
});

test("a step retries and times out; a failure fails the run, and retry does only that step again", async () => {
  const counts = { first: 0, flaky: 0 };
  const chat = flow(async ({ step }) => {
    await step.do("first", () => counts.first++);
    const late = await step.do("hang", forever, { timeoutMs: 20 }).catch((error) => error.message);
    await step.do("flaky", () => (++counts.flaky < 3 ? Promise.reject(new Error("internal detail")) : null), {
      retries: 1,
    });
    return late;
  });
  const failed = await chat.ask("Go");
  expect([failed.error, JSON.stringify(failed).includes("internal detail")]).toEqual([
    expect.stringContaining('step "flaky"'),
    false,
  ]);
  await chat.evict();
  await chat.command({ type: "retry" });
  expect([textOf(await chat.reaches("completed")), counts]).toEqual([
    expect.stringContaining("timed out"),
    { first: 1, flaky: 3 },
  ]);
});

test("a step that a crash caught runs again only if it is idempotent", async () => {
  const runs = [];
  const hangOnce = (name) => () => (runs.push(name) <= 2 ? forever() : "again");
  const chat = flow(({ step }) =>
    Promise.all([
      step.do("safe", hangOnce("safe"), { idempotent: true }),
      step.do("risky", hangOnce("risky")).catch(String),
    ]),
  );
  await chat.send("Go");
  await expect.poll(() => runs).toHaveLength(2);
  await chat.crash();
  expect((await chat.reaches("completed")).parts.at(-1).data).toEqual([
    "again",
    expect.stringContaining("outcome is unknown"),
  ]);
});

test("as a tool it has typed input, and its events and its agents' approvals work from inside", async () => {
  const pay = spyTool(() => "paid", { needsApproval: true, canApprove: (user) => user.kind === "guest" });
  const payer = helper("payer", [call("pay"), "Paid"], { tools: { pay } });
  const order = defineWorkflow({
    name: "order",
    inputSchema: z.object({ sku: z.string() }),
    run: async ({ input, step }) => ({
      ...input,
      paid: await step.agent("pay", payer, "Pay"),
      parcel: await step.waitFor("ship", { event: "shipped" }),
    }),
  });
  const chat = chatWith([call("order", { sku: "tea" }), "Ordered", "Welcome"], { tools: { order: agentTool(order) } });
  await approve(chat, (await chat.ask("Go")).message);
  await expect.poll(async () => callsOf(await chat.reaches("waiting")).at(-1).toolName).toBe("ship");
  await chat.evict();
  await chat.fromServer({ type: "event", name: "shipped", payload: 7 });
  await chat.reaches("completed");
  expect(chat.results()).toEqual(['{"sku":"tea","paid":"Paid","parcel":7}']);
  expect((await chat.ask("Thanks")).text).toBe("Welcome");
});

test("input that does not fit fails clearly, and a later agent's prompt has a workflow's answer but not its steps", async () => {
  const chat = flow(async ({ input, step }) => step.do("double", () => `${input.n * 2}`), {
    inputSchema: z.object({ n: z.number() }),
  });
  expect(await chat.ask("Hello")).toMatchObject({ status: "failed", error: expect.stringContaining("must be JSON") });
  expect((await chat.ask('{"n":2}')).text).toBe("4");
  const other = chatWith(["Fine"]);
  await chat.ask("And?", { agent: other.agent.name });
  expect(other.prompt().map(({ content }) => content)).toEqual(["Hello", '{"n":2}', "4", "And?"]);
});

test("retry takes a failed agent step up where it stood, and repeats none of its tools", async () => {
  const pay = spyTool();
  const payer = helper("payer", [call("pay"), refuse(400, "No"), "Paid"], { tools: { pay } });
  const chat = flow(({ step }) => step.agent("pay", payer, "Pay"));
  expect((await chat.ask("Go")).status).toBe("failed");
  await chat.evict();
  await chat.command({ type: "retry" });
  expect([textOf(await chat.reaches("completed")), pay.runs.length, payer.prompt().at(-1).role]).toEqual([
    "Paid",
    1,
    "tool",
  ]);
});

test("a wait that lost a race does not swallow the event of the next", async () => {
  const chat = flow(async ({ step }) => {
    const round = (ms) =>
      Promise.race([step.waitFor("payment", { event: "paid" }), step.sleep("patience", ms).then(() => "late")]);
    return [await round(10), await round(day)];
  });
  await chat.ask("Go");
  await chat.fromServer({ type: "event", name: "paid", payload: "paid" });
  expect((await chat.reaches("completed")).parts.at(-1).data).toEqual(["late", "paid"]);
});
