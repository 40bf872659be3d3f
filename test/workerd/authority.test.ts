import { env } from "cloudflare:workers";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import * as z from "zod";
import { agentTool, defineAgent, defineWorkflow, sendCommand } from "../../src/index.ts";
import { scriptedModel, testAgent } from "../../src/testing/index.ts";
import {
  call,
  callsOf,
  chatWith,
  forever,
  gate,
  helper,
  serve,
  signToken,
  spyTool,
  textOf,
  userMessage,
} from "./support.ts";

const approve = async (chat, by = chat) =>
  by.command({
    type: "approve",
    approvalId: callsOf(await chat.reaches("waiting")).at(-1).approval.id,
    approved: true,
  });
const memberOf = async (chat, sub, share = {}) =>
  chat.as(`${(await chat.share({ role: "member", ...share })).token}~${await signToken({ sub })}`);

function payment(paid, more = {}) {
  return {
    inputSchema: z.object({ amount: z.number() }),
    async run({ input, step }) {
      const { approved } = await step.waitFor("check", { approval: input, canApprove: more.canApprove });
      if (approved) await step.do("pay", () => paid.push(input.amount));
      return "Paid";
    },
    ...more,
  };
}

describe("what runs is what was approved", () => {
  test.each(["approve", "resume"])("after the message of a workflow is deleted, and %s", async (how) => {
    const paid = [];
    const chat = chatWith([], payment(paid));
    await chat.command({ type: "add-message", message: '{"amount":5000}' });
    const { messageId } = await chat.send('{"amount":5}');
    const { id } = await chat.reaches("waiting");
    await chat.command({ type: "delete-message", messageId });
    await chat.evict();
    if (how === "resume") await chat.command({ type: "resume", checkpointId: `${id}:0` });
    await approve(chat);
    await chat.reaches("completed");
    expect(paid).toEqual([5]);
  });

  test("after a guardrail has rewritten the input of a workflow that works for an agent", async () => {
    const paid = [];
    const capped = defineWorkflow({
      name: "capped",
      ...payment(paid),
      guardrails: { input: () => ({ rewrite: '{"amount":5}' }) },
    });
    const chat = chatWith([call("capped", { amount: 5000 }), "Done"], { tools: { capped: agentTool(capped) } });
    await chat.send("Pay");
    expect(callsOf(await chat.reaches("waiting")).at(-1).input).toEqual({ amount: 5 });
    await approve(chat);
    await chat.reaches("completed");
    expect(paid).toEqual([5]);
  });
});

describe("a schema that gives another result each time", () => {
  test.each(["tool", "workflow"])("leaves a %s the input that was approved, with its types", async (kind) => {
    let price = 5;
    const inputSchema = z
      .object({ reference: z.string().default(() => crypto.randomUUID()) })
      .transform(async (input) => ({ ...input, lines: [{ price }], at: new Date(price) }));
    const pay = spyTool(undefined, { inputSchema, needsApproval: true });
    const run = async ({ input, step }) => {
      await step.waitFor("check", { approval: input });
      await step.do("pay", () => pay.execute(input));
    };
    const chat = chatWith([call("pay"), "Done"], kind === "tool" ? { tools: { pay } } : { inputSchema, run });
    const [{ input: shown }] = callsOf((await chat.ask("{}")).message);
    price = 5000;
    await approve(chat);
    await chat.reaches("completed");
    expect(pay.runs).toEqual([{ reference: shown.reference, lines: [{ price: 5 }], at: new Date(5) }]);
  });
});

test("a workflow's approval cannot be used again from a checkpoint", async () => {
  const pay = spyTool(forever);
  const run = async ({ step }) => {
    await step.waitFor("check", { approval: {} });
    await step.do("pay", pay.execute);
  };
  const chat = chatWith([], { run });
  await chat.send("Go");
  await approve(chat);
  await expect.poll(() => pay.runs).toHaveLength(1);
  await chat.command({ type: "stop" });
  const { id } = await chat.reply();
  expect((await chat.json("/checkpoints")).checkpoints).toMatchObject([{ id: `${id}:0` }]);
  expect(await chat.command({ type: "resume", checkpointId: `${id}:1` })).toMatchObject({ http: 404 });
  await chat.command({ type: "resume", checkpointId: `${id}:0` });
  expect([callsOf(await chat.reaches("waiting"))[0].state, pay.runs.length]).toEqual(["approval-requested", 1]);
});

describe("a check that cannot be made refuses", () => {
  test("a message whose guardrail threw does not reach an agent that has none", async () => {
    const chat = chatWith([], { guardrails: { input: () => Promise.reject(new Error("Down")) } });
    await chat.ask("Card 4111");
    const other = chatWith(["Hi"], {}, { id: chat.id, token: chat.token });
    await other.ask("Hello");
    expect(JSON.stringify(other.prompt())).toMatch(/^(?!.*4111).*Hello/);
  });

  const slow = () => new Promise((resolve) => setTimeout(resolve, 30, true));
  const canApprove = ({ id }) => id === "manager";

  test.each([
    [
      "an async schema",
      (paid) => payment(paid, { canApprove, inputSchema: z.object({ amount: z.number() }).refine(slow) }),
    ],
    [
      "code that awaits something else first",
      (paid) => ({ ...payment(paid), run: (context) => slow().then(() => payment(paid, { canApprove }).run(context)) }),
    ],
  ])("canApprove holds in a workflow with %s", async (_, workflowOf) => {
    const paid = [];
    const chat = chatWith([], workflowOf(paid));
    await chat.send('{"amount":5}');
    expect(await approve(chat)).toMatchObject({ http: 403 });
    const user = { id: "manager", kind: "user", claims: {} };
    await approve(chat, {
      command: async (command) => sendCommand(env, { owner: await chat.owner(), chatId: chat.id, user, command }),
    });
    await chat.reaches("completed");
    expect(paid).toEqual([5]);
  });

  test("a tool that is missing just while its approval is checked does not run", async () => {
    const refund = spyTool(undefined, { needsApproval: true, canApprove });
    let lookups = 0;
    const chat = chatWith([call("refund"), "Done"], { tools: () => (++lookups === 2 ? {} : { refund }) });
    await chat.send("Refund");
    await approve(chat);
    expect([(await chat.reaches("failed")).metadata.error.code, refund.runs]).toEqual(["UNKNOWN_TOOL", []]);
  });

  test("a workflow whose code fails before it reaches the step takes no approval", async () => {
    let isBroken = false;
    const workflow = payment([], { canApprove });
    const chat = chatWith([], {
      ...workflow,
      run: (context) => (isBroken ? Promise.reject(new Error("Down")) : workflow.run(context)),
    });
    await chat.send('{"amount":5}');
    await chat.reaches("waiting");
    isBroken = true;
    expect(await approve(chat)).toMatchObject({ http: 403 });
  });

  test("testAgent applies canApprove, also in a workflow", async () => {
    const refund = spyTool(undefined, { needsApproval: true, canApprove });
    const model = scriptedModel([{ toolCalls: [{ name: "refund", input: {} }] }, "Done"]);
    const paid = [];
    const workflow = defineWorkflow({ name: "w", ...payment(paid, { canApprove }) });
    for (const chat of [testAgent(defineAgent({ name: "a", tools: { refund } }), { model }), testAgent(workflow)]) {
      await chat.send('{"amount":5}');
      for (const refused of [
        () => chat.approve(),
        () => chat.approve({ user: { id: "clerk" } }),
        () => chat.deny("No", { user: { id: "clerk" } }),
      ])
        await expect(refused()).rejects.toMatchObject({ code: "FORBIDDEN" });
      expect((await chat.approve({ user: { id: "manager" } })).status).toBe("completed");
    }
    expect([refund.runs, paid]).toEqual([[{}], [5]]);
  });
});

describe("blocked text goes nowhere", () => {
  const card = "4111111111111111";
  const guardrails = { input: (text) => !text.includes(card) };
  const listed = async (chat) =>
    JSON.stringify([await chat.inStore("SELECT title FROM chats"), await chat.inStore("SELECT words FROM turns")]);
  const settled = (chat) => expect.poll(chat.alarm).toBeNull();

  test("not to a workflow or to recall, when the turn is resumed with a harmless message", async () => {
    const writer = helper("writer", () => "Written");
    const asked = [];
    const chats = [
      chatWith([], { guardrails, run: ({ input, step }) => step.agent("write", writer, input) }),
      chatWith(["Written"], { guardrails, recall: (text) => asked.push(text) && [] }),
    ];
    for (const chat of chats) {
      const { message } = await chat.ask(card);
      await chat.command({ type: "resume", checkpointId: `${message.id}:0`, message: "Harmless" });
      expect(textOf(await chat.reaches("completed"))).toBe("Written");
    }
    expect(JSON.stringify([writer.prompt(), chats[1].prompt(), asked])).toMatch(/^(?!.*4111).*Harmless/);
  });

  test("not to the title, the index or the log, also while its check is under way or after a stop broke that off", async () => {
    const log = [];
    serve({ logContent: true, logger: (entry) => log.push(entry) });
    const check = gate();
    const chat = chatWith(["Hi"], { guardrails: { input: (text) => check.wait().then(() => guardrails.input(text)) } });
    await chat.send(`First ${card}`);
    await expect.poll(async () => (await chat.json("/api/chats")).chats).toHaveLength(1);
    expect(await listed(chat)).not.toContain(card);
    await chat.command({ type: "stop" });
    await chat.command({ type: "add-message", message: `Second ${card}` });
    check.open();
    await chat.ask(`Third ${card}`);
    await chat.ask("Green tea");
    await settled(chat);
    expect((await chat.json("/api/chats?q=tea")).chats).toMatchObject([{ title: "Green tea" }]);
    expect(log.filter(({ event }) => event === "run").map(({ input }) => input)).toEqual(["", "", "Green tea"]);
    expect((await listed(chat)) + JSON.stringify(log)).not.toContain(card);
    expect(log.at(-1)).toMatchObject({ chatId: chat.id, userId: (await chat.owner()).id });
  });

  test("a rewritten message is listed as rewritten, and a late verdict takes text out of the index", async () => {
    const chat = chatWith(["One"]);
    await chat.ask(`Card ${card}`);
    await expect.poll(() => listed(chat)).toContain(card);
    const masking = chatWith(
      ["Two"],
      { guardrails: { input: (text) => ({ rewrite: text.replace(card, "****") }) } },
      { id: chat.id, token: chat.token },
    );
    await masking.ask("More");
    await settled(chat);
    expect(await listed(chat)).toMatch(/^(?!.*4111).*Card \*\*\*\*/);
  });
});

describe("one person's data stays theirs", () => {
  const recall = (_, { user }) => [`Secret of ${user.id}`];

  test("a member's turn that was queued as the last share expired gets no run, and their stream ends", async () => {
    const first = gate();
    const chat = chatWith(["Hi", [first.wait, "One"], "Three"], { recall });
    await chat.ask("Hello");
    const member = await memberOf(chat, "ann", { expiresInMs: 60_000 });
    await chat.send("One");
    const stream = await member.post("Two");
    vi.setSystemTime(Date.now() + 61_000);
    onTestFinished(() => void vi.useRealTimers());
    first.open();
    expect((await stream.until()).text()).toBe("");
    expect((await chat.ask("Three")).text).toBe("Three");
    expect(JSON.stringify(chat.model.requests.map(({ messages }) => messages))).not.toContain("Secret of ann");
    expect(JSON.stringify(chat.prompt(2))).toContain(`Secret of ${(await chat.owner()).id}`);
  });

  test("a cached result answers only the same tool for the same person", async () => {
    const [mine, theirs] = [0, 1].map(() => spyTool((_, { user }) => user.id, { cacheMs: 60_000 }));
    const answer = ({ messages }) => (messages.at(-1).role === "tool" ? "Done" : call("orders"));
    const chat = chatWith(answer, { tools: { orders: mine } });
    await chat.command({ type: "add-message", message: "Hello" });
    const member = await memberOf(chat, "ann");
    const outputs = [];
    for (const person of [chat, member, chat, member])
      outputs.push(callsOf((await person.ask("Orders")).message)[0].output);
    const { id } = await chat.owner();
    expect([outputs, mine.runs.length]).toEqual([[id, "ann", id, "ann"], 2]);
    await chatWith(answer, { tools: { orders: theirs } }, { id: chat.id, token: chat.token }).ask("Orders");
    expect(theirs.runs).toHaveLength(1);
  });

  test("a turn that another person does again has nothing from the first person's page", async () => {
    const contexts = [];
    const chat = chatWith(() => "Hi", { instructions: ({ context }) => void contexts.push(context) });
    await chat.ask("Hello", { context: { page: "owner's" } });
    await (await memberOf(chat, "ann")).command({ type: "regenerate" });
    await chat.reaches("completed");
    expect(contexts).toEqual([{ page: "owner's" }, {}]);
  });

  test("people who use the same ids are each heard, once", async () => {
    const chat = chatWith(() => "Hi");
    await chat.ask(userMessage("m1", "First"));
    const people = { owner: chat, ann: await memberOf(chat, "ann"), bob: await memberOf(chat, "bob") };
    const acks = [];
    for (const _ of [0, 1]) {
      for (const [name, person] of Object.entries(people)) {
        acks.push(await person.command({ type: "add-message", id: "c1", message: `By command ${name}` }));
        acks.push(await person.command({ type: "add-message", message: userMessage("m2", `By message ${name}`) }));
      }
    }
    expect(acks.slice(6)).toEqual(acks.slice(0, 6));
    const { messages } = await chat.snapshot();
    expect(messages.slice(2).map(textOf)).toEqual(
      Object.keys(people).flatMap((name) => [`By command ${name}`, `By message ${name}`]),
    );
    const { messageId } = await people.ann.command({
      type: "add-message",
      message: userMessage(messages[1].id, "A reply's id"),
    });
    expect(new Set([...messages.map(({ id }) => id), messageId]).size).toBe(9);
  });
});

describe("no effect is doubled or lost", () => {
  test("a client cannot swallow the server's command by using its id first", async () => {
    const chat = chatWith([], { run: ({ step }) => step.waitFor("payment", { event: "paid" }) });
    await chat.ask("Go");
    await chat.command({ type: "interrupt", id: "order-7" });
    const paid = { type: "event", id: "order-7", name: "paid", payload: "Paid" };
    const ack = await chat.fromServer(paid);
    expect([textOf(await chat.reaches("completed")), await chat.fromServer(paid)]).toEqual(["Paid", ack]);
  });

  test("the server can answer an approval without the claims that the agent asks of its users", async () => {
    const pay = spyTool(undefined, { needsApproval: true });
    const options = { tools: { pay }, authorize: ({ claims }) => claims.plan === "pro" };
    const chat = chatWith([call("pay"), "Done"], options, { token: await signToken({ sub: "payer", plan: "pro" }) });
    await chat.send("Pay");
    await approve(chat, { command: chat.fromServer });
    expect([textOf(await chat.reaches("completed")), pay.runs.length]).toEqual(["Done", 1]);
  });

  test.each([
    ["timed out", [forever], 0, 1],
    ["timed out and then failed", [forever, () => Promise.reject(new Error("Down"))], 1, 1],
    ["plainly failed", [() => Promise.reject(new Error("Declined"))], 0, 2],
  ])("a retry of a step that %s has the right idempotency key", async (_, attempts, retries, distinctKeys) => {
    const keys = [];
    const charge = ({ idempotencyKey }) => attempts[keys.push(idempotencyKey) - 1]?.();
    const chat = chatWith([], {
      run: ({ step }) => step.do("charge", charge, { idempotent: true, timeoutMs: 50, retries }).then(() => "Done"),
    });
    expect((await chat.ask("Go")).status).toBe("failed");
    await chat.command({ type: "retry" });
    await chat.reaches("completed");
    expect([keys.length, new Set(keys).size]).toEqual([attempts.length + 1, distinctKeys]);
  });

  test.each([{ at: 0 }, { cron: "0 9 1 1 *" }])(
    "a reminder %j is tried again when authorize throws, and dropped when it refuses",
    async ({ cron }) => {
      const verdicts = [];
      const authorize = () => (verdicts.shift() ?? (() => true))();
      const remind = spyTool((_, { schedules }) =>
        schedules.create({ message: "Ring", cron, at: cron ? undefined : Date.now() + 3_600_000 }),
      );
      const chat = chatWith(({ messages }) => (messages.at(-1).content === "Remind me" ? call("remind") : "Done"), {
        tools: { remind },
        authorize,
      });
      const fallDue = async (verdict) => {
        await chat.ask("Remind me");
        await expect.poll(async () => (await chat.alarm()) > Date.now() + 60_000).toBe(true);
        await chat.sql(`UPDATE schedules SET body = json_set(body, '$.at', ${Date.now()})`);
        await chat.evict();
        verdicts.push(verdict);
        await chat.ring();
      };
      const rings = async () => (await chat.texts()).filter((text) => text === "Ring").length;
      await fallDue(() => Promise.reject(new Error("The directory is down")));
      await expect.poll(rings).toBe(1);
      await chat.reaches("completed");
      await chat.sql("DELETE FROM schedules");
      await fallDue(() => false);
      expect([await rings(), await chat.sql("SELECT body ->> 'retry' AS retry FROM schedules")]).toEqual([
        1,
        cron ? [{ retry: null }] : [],
      ]);
    },
  );
});
