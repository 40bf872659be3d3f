import { runInDurableObject } from "cloudflare:test";
import { expect, onTestFinished, test } from "vitest";
import { openChat } from "../../src/client/index.ts";
import { storeNameOf } from "../../src/user/client/stores.ts";
import { enforceLimits, overloaded, retryable } from "./platform.ts";
import {
  allGuests,
  call,
  callsOf,
  chatWith,
  fetchPath,
  gate,
  helper,
  serve,
  setLimits,
  signToken,
  spyTool,
} from "./support.ts";
import { meters } from "./worker.ts";

function onFreePlan(intercept?) {
  const { refusals, restore } = enforceLimits(intercept);
  onTestFinished(restore);
  return refusals;
}

const fetching = (times, options = {}) =>
  spyTool(async () => {
    for (let count = 0; count < times; count++) await (await fetch("https://api.test/")).text();
    return crypto.randomUUID();
  }, options);
const steps = (count) => [...Array.from({ length: count }, (_, n) => call("look", { n })), "Done"];
const statesOf = ({ message }) => callsOf(message).map(({ state }) => state);

test("a run of 50 steps with tools that fetch is never refused a request", async () => {
  const refusals = onFreePlan();
  const result = await chatWith(steps(49), { tools: { look: fetching(3) } }).ask("Go");
  expect([result.text, statesOf(result), refusals]).toEqual(["Done", Array(49).fill("output-available"), []]);
});

test("so is a long run on a route for one turn", async () => {
  const refusals = onFreePlan();
  const chat = chatWith(steps(30), { tools: { look: fetching(3) } });
  const response = await chat.request(`/api/completion?format=text&agent=${chat.agent.name}`, {
    body: { prompt: "Go" },
  });
  expect([await response.text(), refusals]).toEqual(["Done", []]);
});

test("a model call that is refused for the count of requests is made again, and uses up no retry", async () => {
  const refusals = onFreePlan();
  const result = await chatWith(steps(3), { tools: { look: fetching(49) }, maxRetries: 0 }).ask("Go");
  expect(refusals).not.toEqual([]);
  expect(result).toMatchObject({ status: "completed", text: "Done" });
});

test.each([
  [true, Array(4).fill("output-available")],
  [false, ["output-available", "output-error", "output-available", "output-available"]],
])(
  "a tool that is refused runs again only if idempotent (%s), and then has an invocation to itself",
  async (idempotent, states) => {
    const refusals = onFreePlan();
    const chat = chatWith(steps(4), { tools: { look: fetching(30, { idempotent }) } });
    const result = await chat.ask("Go");
    expect([result.text, statesOf(result), refusals.length]).toEqual(["Done", states, 1]);
  },
);

/** Real chats for the first few. The others are rows in the list, whose objects are called all the same. */
async function userWithChats(count, token = `guest_${crypto.randomUUID()}`) {
  const real = Array.from({ length: 5 }, () => chatWith(["Hello"], {}, { token }));
  for (const chat of real) await chat.ask("Hi");
  await expect.poll(async () => (await real[0].json("/api/chats")).chats).toHaveLength(5);
  const owner = await real[0].owner();
  await runInDurableObject(await real[0].store(), async (store) => {
    const report = { title: "Hi", status: "completed", usage: {}, revision: 1, turns: [], updatedAt: 1, activeAt: 1 };
    for (let n = 5; n < count; n++)
      await store.perform({ role: "user", owner, part: "chats", method: "put", args: [{ ...report, id: `old-${n}` }] });
  });
  return real;
}

test("2,000 chats are erased by one request", async () => {
  const real = await userWithChats(2000, await signToken({ sub: "many" }));
  const refusals = onFreePlan();
  expect(await real[0].json("/api/me", { method: "DELETE" })).toEqual({ ok: true });
  expect([(await real[0].json("/api/chats")).chats, refusals]).toEqual([[], []]);
  for (const chat of real) expect(await chat.texts()).toEqual([]);
});

test("expiry and adoption nest no calls, however many chats there are", async () => {
  const [moving] = await userWithChats(45);
  const refusals = onFreePlan();
  const user = moving.as(await signToken({ sub: "heir" }));
  for (let pages = 0; pages < 3; pages++) await user.json("/api/me/adopt", { body: { guestToken: moving.token } });
  expect([(await moving.json("/api/chats")).chats, await user.texts()]).toEqual([[], ["Hi", "Hello"]]);

  setLimits({ guestRetentionMs: 3000 });
  const [expiring] = await userWithChats(130);
  await expect.poll(async () => (await expiring.json("/api/chats")).chats).toEqual([]);
  expect(refusals).toEqual([]);
});

test("a store that is reset during a budget check is asked again on a fresh stub", async () => {
  let failures = 2;
  onFreePlan(({ method }) => method === "quotaUsage" && failures-- > 0 && Promise.reject(retryable()));
  expect(await chatWith(["Hello"], {}, { token: await signToken({ sub: "reset" }) }).ask("Hi")).toMatchObject({
    text: "Hello",
  });
  expect(failures).toBeLessThan(0);
});

test("a request whose answer is lost is sent again, and does nothing twice", async () => {
  const chat = chatWith(() => "Hello");
  let loses = false;
  onFreePlan(async ({ method, send }) => {
    if (method !== "fetch" || !loses) return;
    loses = false;
    await (await send()).text();
    throw retryable();
  });
  loses = true;
  expect(await chat.ask("Hi")).toMatchObject({ text: "Hello" });
  loses = true;
  await chat.command({ type: "regenerate" });
  await chat.reaches("completed");
  expect([await chat.texts(), chat.model.requests.length]).toEqual([["Hi", "Hello"], 2]);
});

test("an overload is not retried: it is a 503, after which the client waits as it is told", async () => {
  const chat = chatWith(["Hello"]);
  const calls = [];
  onFreePlan(({ method }) => method === "fetch" && calls.push(Date.now()) < 3 && Promise.reject(overloaded()));
  const response = await chat.request("", { body: { message: "Hi" } });
  expect([response.status, response.headers.get("retry-after"), calls.length]).toEqual([503, "5", 1]);
  const options = { url: "https://chat.test", fetch: (url, init) => fetchPath(new URL(url).pathname, init) };
  await openChat({ ...options, token: chat.token, chatId: chat.id }).state();
  expect(calls[2] - calls[1]).toBeGreaterThanOrEqual(5000);
});

test("no turn waits on a site-wide object", async () => {
  const stuck = gate();
  onTestFinished(stuck.open);
  const asked = [];
  onFreePlan(({ name }) => /^(site|plugin):/.test(name) && asked.push(name) && stuck.wait());
  const chat = chatWith([call("look"), "Done"], { tools: { look: spyTool() } });
  expect(await chat.ask("Go")).toMatchObject({ text: "Done" });
  expect(asked).toContain(await storeNameOf(allGuests));
});

test("in an open chat, the first token waits for one commit and for no other object", async () => {
  // With `userKeys`, a turn first asks the user's store for their key.
  serve({ userKeys: [] });
  const [stuck, held] = [gate(), gate()];
  let isOpen = false;
  onTestFinished(stuck.open);
  onTestFinished(held.open);
  onFreePlan(() => isOpen && stuck.wait());
  const chat = chatWith(["Warm", ["First", held.wait, " token"]], { titles: false });
  await chat.ask("Go");
  const socket = await (await chat.socket()).subscribe();
  await expect.poll(chat.alarm).toBeNull();
  const meter = meters.get((await chat.stub()).id.toString());
  const { commits } = meter;
  isOpen = true;
  await socket.ask({ type: "command", command: { type: "send", id: "second", message: "Again" } });
  await expect.poll(() => JSON.stringify(socket.frames)).toContain('"First"');
  expect(meter.commits - commits).toBe(1);
});

test("a guardrail's own model call is made again if it is refused for the count of requests", async () => {
  const refusals = onFreePlan();
  const judge = helper("judge", Array(2).fill('{"verdict":"pass","text":""}'));
  const chat = chatWith(steps(2), { tools: { look: fetching(48) }, guardrails: { toolCall: judge } });
  expect(await chat.ask("Go")).toMatchObject({ status: "completed", text: "Done" });
  expect(refusals).not.toEqual([]);
});
