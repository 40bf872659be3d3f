import { env } from "cloudflare:workers";
import { expect, onTestFinished, test, vi } from "vitest";
import { agentTool } from "../../src/index.ts";
import { guestsUsageOf } from "../../src/user/client/stores.ts";
import { ownKey } from "../support/provider/provider.ts";
import { call, chatWith, forever, helper, provider, refuse, setLimits, signToken, spyTool, words } from "./support.ts";

// The stand-in provider counts 10 tokens for a prompt, and one for each piece of text.
const signedIn = async (answers, options = {}) =>
  chatWith(answers, options, { token: await signToken({ sub: crypto.randomUUID() }) });
const spentBy = (chat) => async () => (await (await chat.account()).usage.quotaUsage()).tokens;

test("a user's budget refuses turns on every route until the next day, and erasing their data does not reset it", async () => {
  setLimits({ dailyTokensPerUser: 20 });
  const chat = await signedIn(() => "Hello");
  for (const text of ["One", "Two"]) await chat.ask(text);
  const refusal = await chat.request("", { body: { message: "Three" } });
  expect([refusal.status, (await refusal.json()).code]).toEqual([429, "BUDGET_EXCEEDED"]);
  expect(Number(refusal.headers.get("retry-after"))).toBeLessThanOrEqual(86_400);
  const others = [
    await chat.command({ type: "regenerate" }),
    await chat.json("/api/completion", { body: { prompt: "Hi" } }),
    await (await chat.socket()).ask({ type: "command", command: { type: "send", message: "Hi" } }),
  ];
  expect([others.map(({ code }) => code), chat.model.requests.length]).toEqual([Array(3).fill("BUDGET_EXCEEDED"), 2]);
  expect((await (await signedIn(["Hello"])).ask("Hi")).text).toBe("Hello");

  await expect.poll(spentBy(chat)).toBe(22);
  await chat.json("/api/me", { method: "DELETE" });
  expect(await spentBy(chat)()).toBe(22);
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 86_400_000 });
  onTestFinished(() => void vi.useRealTimers());
  const tomorrow = chat.as(await signToken({ sub: (await chat.owner()).id }));
  expect((await tomorrow.ask("Again")).text).toBe("Hello");
});

test("a run that uses the budget up fails at its next model call", async () => {
  setLimits({ dailyTokensPerUser: 25 });
  const chat = await signedIn(() => call("work"), { tools: { work: spyTool() } });
  expect([(await chat.ask("Go")).code, chat.model.requests.length]).toEqual(["BUDGET_EXCEEDED", 3]);
});

test("minting guests cannot pass the budget that all guests share, and signed-in users go on", async () => {
  const before = (await guestsUsageOf(env).quotaUsage()).tokens;
  setLimits({ dailyTokensForGuests: before + 30 });
  const codes = [];
  for (let count = 0; count < 5; count++) codes.push((await chatWith(["Hello"]).ask("Hi")).code);
  expect(codes).toEqual([undefined, undefined, undefined, "BUDGET_EXCEEDED", "BUDGET_EXCEEDED"]);
  expect((await (await signedIn(["Hello"])).ask("Hi")).text).toBe("Hello");
});

test("a stopped call is counted by estimate, even before its first token, and a refused one not at all", async () => {
  const chat = await signedIn([refuse(400, "No"), [forever], [...words(400), forever]]);
  await chat.ask("Hi");
  await chat.send("x".repeat(4000));
  await expect.poll(() => chat.model.requests).toHaveLength(2);
  expect(await spentBy(chat)()).toBe(0);
  await chat.command({ type: "stop" });
  await expect.poll(spentBy(chat)).toBeGreaterThan(1000);
  await (await chat.post("Go")).untilText("w399");
  await chat.command({ type: "stop" });
  await expect.poll(spentBy(chat)).toBeGreaterThan(2400);
});

test("sub-agents, guardrails, suggestions, titles, embeddings and turns with no chat are all counted", async () => {
  provider.script("fast", () => "Short");
  provider.script("embedder", () => [1, 0]);
  env.EMBEDDING_MODEL = "embedder";
  onTestFinished(() => void delete env.EMBEDDING_MODEL);
  const options = {
    tools: { ask: agentTool(helper("inner", ["Inner"])) },
    guardrails: { input: helper("judge", () => '{"verdict":"pass"}') },
    suggestions: true,
    titles: true,
  };
  const chat = await signedIn([call("ask", { prompt: "Go" }), "Done", "Completed"], options);
  await (await chat.post("Hi")).until();
  await expect.poll(spentBy(chat)).toBe(10 + 5 * 11);
  await (await chat.request(`/api/completion?agent=${chat.agent.name}`, { body: { prompt: "Hi" } })).text();
  await chat.json("/api/me/viewed", { body: { url: "/a", text: "x".repeat(400) } });
  await expect.poll(spentBy(chat)).toBe(10 + 7 * 11 + 100);
});

test("a user's own key is outside the budget, and a member spends their own budget", async () => {
  setLimits({ dailyTokensPerUser: 10 });
  const chat = await signedIn(() => "Hello");
  await chat.ask("One");
  expect((await chat.as((await chat.share({ role: "member" })).token).ask("Member")).text).toBe("Hello");
  expect((await chat.ask("Two")).code).toBe("BUDGET_EXCEEDED");
  await chat.json("/api/me/secrets/model", { method: "PUT", body: { value: ownKey } });
  expect([(await chat.ask("Three")).text, await spentBy(chat)()]).toEqual(["Hello", 11]);
});
