import * as fc from "fast-check";
import { expect, test, vi } from "vitest";
import * as z from "zod";
import { call, callsOf, chatWith, gate, signToken, spyTool, textOf, userMessage } from "./support.ts";

// Three people share a chat. Each has secrets: a memory, a personal tool's result, and a cached result that no client sees.
const names = ["owner", "ann", "bob"];
const step = fc.record({
  who: fc.constantFrom(...names),
  what: fc.constantFrom(
    ..."chat chat diary orders pay pay hold release approve approve add delete delete cancel regenerate fork expire revoke share share evict".split(
      " ",
    ),
  ),
  // There are few ids, so people keep using one another's.
  commandId: fc.option(fc.nat(5), { nil: undefined }),
  messageId: fc.nat(5),
  pick: fc.nat(20),
});

async function openWorld() {
  const world = { paid: [], shown: [], prompts: [], held: gate(), sockets: [], shares: {}, sent: new Map() };
  const ownerId = crypto.randomUUID();
  const nameOf = ({ id }) => (id === ownerId ? "owner" : id);
  const tools = {
    diary: spyTool((_, { user }) => `diary-of-${nameOf(user)}`, { personal: true }),
    orders: spyTool((_, { user }) => nameOf(user), {
      cacheMs: 86_400_000,
      toModelOutput: ({ output }) => ({ type: "text", value: `orders-of-${output}` }),
    }),
  };
  const answer = ({ messages, tools: offered }) => {
    const [, asker] = /asker:(\w+)/.exec(messages[0].content);
    world.prompts.push({ asker, text: JSON.stringify(messages), last: messages.at(-1) });
    const [name] = /diary|orders|hold|$/.exec(
      messages.at(-1).role === "user" ? JSON.stringify(messages.at(-1)).replace(/<recalled.*/, "") : "",
    );
    if (name === "hold") return [world.held.wait, "Held"];
    return offered.some((tool) => tool.function.name === name) ? call(name) : "Done";
  };
  const options = {
    tools,
    withhold: { toolResults: ["diary"] },
    instructions: ({ user }) => `asker:${nameOf(user)}`,
    recall: (_, { user }) => [`memory-of-${nameOf(user)}`],
  };
  const chat = chatWith(answer, options, { token: await signToken({ sub: ownerId, exp: 9_999_999_999 }) });
  const { agent: payer } = chatWith([], {
    inputSchema: z.object({ amount: z.number() }),
    async run({ input, step }) {
      if ((await step.waitFor("check", { approval: input })).approved)
        await step.do("pay", () => world.paid.push(input.amount));
    },
  });
  await chat.ask("diary");
  return Object.assign(world, { chat, payer, clients: { owner: chat } });
}

async function share(world, who) {
  if (who === "owner") return;
  const given = await world.chat.share({ role: "member", expiresInMs: 3_600_000 });
  world.shares[who] = given;
  world.clients[who] = world.chat.as(`${given.token}~${await signToken({ sub: who, exp: 9_999_999_999 })}`);
  world.sockets.push(await (await world.clients[who].socket()).subscribe());
}

async function act(world, { who, what, commandId, messageId, pick }, index) {
  const { chat } = world;
  const { messages, queue, status } = await chat.snapshot();
  const choose = (items) => items[pick % items.length];
  const give = (command) =>
    world.clients[who].command({ id: commandId === undefined ? undefined : `c${commandId}`, ...command });
  const say = async (type, text, agent = chat.agent.name) => {
    const { http, messageId: id, runId } = await give({ type, agent, message: userMessage(`m${messageId}`, text) });
    if (http || id === undefined) return;
    // An id that someone else has used must not swallow the message.
    expect(world.sent.get(id)?.who ?? who).toBe(who);
    if (!world.sent.has(id)) world.sent.set(id, { who, runId });
  };
  const reply = messages.findLast(({ role }) => role === "assistant");
  if (["chat", "diary", "orders", "hold"].includes(what)) await say("send", what);
  if (what === "pay") await say("send", `{"amount":${index}}`, world.payer.name);
  if (what === "add") await say("add-message", '{"amount":5000}');
  if (what === "delete")
    await give({ type: "delete-message", messageId: choose([...messages.slice(-4), ...queue])?.id ?? "none" });
  if (what === "cancel") await give({ type: "stop", runId: world.sent.get(choose(queue)?.id)?.runId });
  if (what === "regenerate") await give({ type: "regenerate" });
  if (what === "fork") await give({ type: "resume", checkpointId: `${reply?.id}:${pick % 2}` });
  if (what === "release") world.held.open();
  if (what === "release") world.held = gate();
  if (what === "share") await share(world, who);
  if (what === "revoke" && world.shares[who]) await chat.json(`/shares/${world.shares[who].id}`, { method: "DELETE" });
  if (what === "expire") vi.setSystemTime(Date.now() + 3_600_001);
  if (what === "evict" && status !== "running") await chat.crash();
  const waiting = reply && callsOf(reply).find(({ state }) => state === "approval-requested");
  if (what === "approve" && waiting) {
    const { http } = await world.clients[pick % 4 ? "owner" : who].command({
      type: "approve",
      approvalId: waiting.approval.id,
      approved: true,
    });
    if (!http) world.shown.push(waiting.input.amount);
  }
}

/** Every message that a person wrote and that is still stored, in any branch or in the queue. */
async function storedIds({ chat }) {
  const { queue } = await chat.snapshot();
  return [...queue, ...(await chat.sql("SELECT id FROM messages"))].map(({ id }) => id);
}

const totals = { payments: 0, membersPrompts: 0, ownSecrets: 0, renamedIds: 0 };

async function play(steps) {
  vi.useRealTimers();
  const world = await openWorld();
  const { chat } = world;
  for (const who of names) await share(world, who);
  const isAtRest = async () => {
    const { status, messages } = await chat.snapshot();
    return status !== "running" || (world.held.arrivals > 0 && textOf(messages.at(-2) ?? { parts: [] }) === "hold");
  };
  for (const [index, action] of steps.entries()) {
    const before = await storedIds(world);
    await act(world, action, index);
    await expect.poll(isAtRest, { interval: 2 }).toBe(true);
    const after = await storedIds(world);
    const removed = before.filter((id) => !after.includes(id));
    // The owner may remove any message, and a revocation drops what its holder had queued.
    if (action.who !== "owner") for (const id of removed) expect(world.sent.get(id)?.who).toBe(action.who);
  }
  await chat.json("", { method: "DELETE" });
  world.held.open();

  for (const { asker, text, last } of world.prompts) {
    const secrets = Array.from(text.matchAll(/(?:memory|diary)-of-(\w+)/g), ([, name]) => name);
    const fresh = last.role === "tool" ? /orders-of-(\w+)/.exec(last.content)?.[1] : undefined;
    expect(secrets.filter((name) => name !== asker || asker !== "owner")).toEqual([]);
    if (fresh && !steps.some(({ what }) => what === "fork")) expect(fresh).toBe(asker);
    totals.membersPrompts += Number(asker !== "owner");
    totals.ownSecrets += secrets.length;
  }
  expect(JSON.stringify(world.sockets.map(({ frames }) => frames))).not.toMatch(/(memory|diary)-of-/);
  expect(world.paid).toEqual(world.shown);
  totals.payments += world.paid.length;
  totals.renamedIds += [...world.sent.keys()].filter((id) => id.includes("_")).length;
}

test("among several people, secrets stay private, messages stay put, and what is paid is what was approved", async () => {
  const property = fc.asyncProperty(fc.array(step, { minLength: 15, maxLength: 30, size: "max" }), play);
  await fc.assert(property, { seed: Number(process.env.SEED ?? 20261224), numRuns: 50, endOnFailure: true });
  vi.useRealTimers();
  // The runs must have met what they are meant to check.
  for (const [name, count] of Object.entries(totals)) expect(count, name).toBeGreaterThan(5);
});
