import { expect, test } from "vitest";
import { call, callsOf, chatWith, provider, refuse, spyTool, userMessage } from "./support.ts";

const charsOf = (prompt) => JSON.stringify(prompt).length;
const history = (count) =>
  Array.from({ length: count }, (_, n) => ({
    id: `m${n}`,
    role: n % 2 ? "assistant" : "user",
    content: `${n} ${"word ".repeat(40)}`,
  }));

test("thirty results of 100 kB in one turn are stored whole, in rows under 2 MB, and the prompt fits", async () => {
  const calls = Array.from({ length: 30 }, (_, n) => call("dump", { n }));
  const chat = chatWith([calls, "Done"], { tools: { dump: spyTool(({ n }) => `${n}:`.padEnd(100_000, "x")) } });
  await chat.ask("Go");
  await chat.evict();
  expect(callsOf(await chat.reply()).map(({ output }) => output.length)).toEqual(Array(30).fill(100_000));
  expect(charsOf(chat.prompt())).toBeLessThan(4.1 * 100_000);
  expect(chat.results()[0]).toContain("[Shortened");
});

test("one step of 3 MB is stored whole", async () => {
  const chat = chatWith([Array(30).fill("語".repeat(35_000))]);
  await chat.ask("Go");
  await chat.evict();
  expect((await chat.texts())[1]).toHaveLength(1_050_000);
});

test("opening and answering a chat of 5,000 messages reads no more than for one of 200", async () => {
  const rowsRead = async (count) => {
    const chat = chatWith(() => "Fine", { maxPromptTokens: 2000 });
    await chat.ask(undefined, { messages: [...history(count), userMessage("last", "Hi")] });
    await chat.evict();
    const before = await chat.meter();
    expect((await chat.snapshot()).messages).toHaveLength(50);
    await chat.ask("Again");
    const after = await chat.meter();
    expect(charsOf(chat.prompt())).toBeLessThan(4 * 2000);
    expect((await chat.json("/messages?limit=1")).total).toBe(count + 4);
    return after.rowsRead - before.rowsRead;
  };
  const small = await rowsRead(200);
  expect(small).toBeGreaterThan(50);
  expect(await rowsRead(5000)).toBeLessThanOrEqual(small * 1.1);
});

test("while a chat is awake, a turn does not read again what the last prompt held", async () => {
  const chat = chatWith(() => "Fine");
  await chat.ask(undefined, { messages: [...history(500), userMessage("last", "Hi")] });
  await expect.poll(chat.alarm).toBeNull();
  const before = await chat.meter();
  await chat.ask("Again");
  expect(chat.prompt()).toHaveLength(503);
  expect((await chat.meter()).rowsRead - before.rowsRead).toBeLessThan(150);
});

test("compaction summarises the turns that no longer fit, once, and the history stays whole", async () => {
  const fast = provider.script("fast", ["They counted."]);
  const chat = chatWith(() => "Fine", { maxPromptTokens: 1000, compaction: true });
  await chat.ask(undefined, { messages: [...history(20), userMessage("last", "Hi")] });
  await chat.evict();
  await chat.ask("Again");
  expect(fast.requests[0].messages[1].content).toContain("user: 0 word");
  expect(chat.prompt()[0].content).toContain("They counted.");
  expect(chat.prompt().slice(0, chat.prompt(0).length)).toEqual(chat.prompt(0));
  expect(await chat.texts()).toHaveLength(24);
});

test("a deleted message is in no later prompt, not even through a summary on the last message", async () => {
  provider.script("fast", ({ messages }) => (JSON.stringify(messages).includes("SECRET") ? "A SECRET" : "Words"));
  const chat = chatWith(() => "Fine", { maxPromptTokens: 1000, compaction: true });
  await chat.ask(`SECRET ${"word ".repeat(400)}`);
  await chat.ask("word ".repeat(450));
  expect(chat.prompt()[0].content).toContain("A SECRET");
  const { messages } = await chat.snapshot();
  for (const { id } of [messages.at(-1), messages[0]]) await chat.command({ type: "delete-message", messageId: id });
  await chat.ask("Again");
  expect(JSON.stringify(chat.prompt())).not.toContain("SECRET");
});

test("a summary that fails does not fail the reply", async () => {
  provider.script("fast", [refuse(500, "Oops")]);
  const chat = chatWith(["Fine"], { maxPromptTokens: 1000, compaction: true });
  expect((await chat.ask(undefined, { messages: [...history(20), userMessage("last", "Hi")] })).text).toBe("Fine");
});

test('a provider\'s "context too long" is recovered from, and the next turn fits at once', async () => {
  const tooLong = refuse(400, "This model's maximum context length is 2048 tokens.");
  const chat = chatWith(({ messages }) => (charsOf(messages) > 8000 ? tooLong : "Fine"));
  expect((await chat.ask(undefined, { messages: [...history(100), userMessage("last", "Hi")] })).text).toBe("Fine");
  const { length } = chat.model.requests;
  expect(length).toBeGreaterThan(1);
  await chat.ask("Again");
  expect(chat.model.requests).toHaveLength(length + 1);
});

test("a message that is larger than the budget keeps its beginning and its end", async () => {
  const chat = chatWith(["Fine"], { maxPromptTokens: 1000 });
  await chat.ask(`Read this. ${"word ".repeat(8000)}What is it about?`);
  expect(chat.prompt()[0].content).toMatch(/^Read this.{1000,2000}\[Shortened.{1000,2100}What is it about\?$/s);
});
