import { expect, test } from "vitest";
import { call, callsOf, chatWith, forever, refuse, spyTool, textOf, userMessage } from "./support.ts";

/** A chat that a socket watches. `agrees` checks that the socket's view is the stored one. */
async function watched(answers, options?) {
  const chat = chatWith(answers, options);
  const socket = await (await chat.socket()).subscribe();
  const agrees = async (texts) => {
    await chat.reaches("completed");
    await chat.evict();
    expect(await chat.texts()).toEqual(texts);
    await expect.poll(() => socket.chat).toEqual(await chat.snapshot());
  };
  return { ...chat, agrees };
}

test("interrupt goes back to the last checkpoint, and resume goes on from it in the same message", async () => {
  const look = spyTool();
  const chat = await watched([call("look"), ["Half", forever], "Whole"], { tools: { look } });
  const stream = await (await chat.post("Go")).untilText("Half");
  expect((await chat.command({ type: "interrupt" })).status).toBe("interrupted");
  expect([chat.model.open, (await stream.until()).chunks.at(-1).type, await chat.texts()]).toEqual([
    0,
    "finish",
    ["Go", ""],
  ]);
  await chat.evict();
  await chat.command({ type: "resume" });
  await chat.agrees(["Go", "Whole"]);
  expect(look.runs).toHaveLength(1);
});

test("resume may bring a message", async () => {
  const chat = await watched([["Half", forever], "Short"]);
  await (await (await chat.post("Go")).untilText("Half")).close();
  await chat.command({ type: "interrupt" });
  await chat.command({ type: "resume", message: "Be brief" });
  await chat.agrees(["Go", "Short"]);
  expect(chat.prompt().map(({ content }) => content)).toEqual(["Go", "Be brief"]);
});

test("a tool that an interrupt caught runs again only if it is idempotent", async () => {
  const hangOnce = (options) => {
    const tool = spyTool(() => (tool.runs.length === 1 ? forever() : "ok"), options);
    return tool;
  };
  const tools = { safe: hangOnce({ idempotent: true }), risky: hangOnce({}) };
  const chat = await watched([[call("safe"), call("risky")], "Done"], { tools });
  await chat.send("Go");
  await expect.poll(() => tools.risky.runs).toHaveLength(1);
  await chat.command({ type: "interrupt" });
  await chat.command({ type: "resume" });
  await chat.agrees(["Go", "Done"]);
  expect(chat.results()).toEqual(["ok", expect.stringContaining("outcome is unknown")]);
});

test("resume from an earlier checkpoint makes a branch, without running its tools again", async () => {
  const tools = { a: spyTool(), b: spyTool() };
  const chat = await watched([call("a"), call("b"), "First", "Second"], { tools });
  await chat.ask("Go");
  const { checkpoints } = await chat.json("/checkpoints");
  expect(checkpoints.map(({ step, tools }) => [step, tools])).toEqual([
    [0, []],
    [1, ["a"]],
    [2, ["b"]],
  ]);
  await chat.command({ type: "resume", checkpointId: checkpoints[1].id, message: "Skip b" });
  await chat.agrees(["Go", "Second"]);
  expect(chat.prompt().map(({ role }) => role)).toEqual(["user", "assistant", "tool", "user"]);
  expect([tools.a.runs.length, callsOf(await chat.reply()).length]).toEqual([1, 1]);
  await chat.command({ type: "select-branch", messageId: checkpoints[1].messageId });
  await chat.agrees(["Go", "First"]);
});

test.each([
  ["checkpoint", ["Done"], 1],
  ["start", [call("look"), "Done"], 2],
])("retry takes a failed run up from its %s", async (from, rest, runs) => {
  const look = spyTool();
  const chat = await watched([call("look"), refuse(400, "No"), ...rest], { tools: { look } });
  expect((await chat.ask("Go")).status).toBe("failed");
  await chat.command({ type: "retry", from });
  await chat.agrees(["Go", "Done"]);
  expect([look.runs.length, (await chat.reply()).metadata.error ?? null]).toEqual([runs, null]);
});

test("regenerate and edit keep earlier versions as branches, each with what followed it", async () => {
  const chat = await watched(["A1", "B1", "A2", "A3"]);
  const { message } = await chat.ask(userMessage("q", "A"));
  await chat.ask("B");
  await chat.command({ type: "regenerate", messageId: message.id });
  await chat.agrees(["A", "A2"]);
  expect(Object.values((await chat.snapshot()).branches)).toEqual([{ index: 1, count: 2 }]);

  const { messageId } = await chat.command({ type: "edit", messageId: "q", message: "A, edited" });
  await chat.agrees(["A, edited", "A3"]);
  expect(chat.prompt()).toEqual([{ role: "user", content: "A, edited" }]);
  await chat.command({ type: "select-branch", messageId, index: 0 });
  await chat.agrees(["A", "A2"]);
  await chat.command({ type: "select-branch", messageId: message.id });
  await chat.agrees(["A", "A1", "B", "B1"]);
});

test("a deleted message is gone from the chat, later prompts and storage", async () => {
  const chat = await watched(["One", "Two", "Three"]);
  await chat.ask("First");
  await chat.ask(userMessage("oops", "My password"));
  await chat.command({ type: "delete-message", messageId: "oops" });
  await chat.ask("Third");
  await chat.agrees(["First", "One", "Two", "Third", "Three"]);
  expect(JSON.stringify([chat.prompt(), await chat.sql("SELECT * FROM journal")])).not.toContain("password");
});

test("feedback is stored on a reply, and can be taken back", async () => {
  const chat = await watched(["One"]);
  const messageId = (await chat.ask("Hi")).message.id;
  await chat.command({ type: "feedback", messageId, rating: "down", comment: "Too short" });
  await chat.agrees(["Hi", "One"]);
  expect((await chat.reply()).metadata.feedback).toEqual({ rating: "down", comment: "Too short" });
  await chat.command({ type: "feedback", messageId, rating: null });
  await chat.agrees(["Hi", "One"]);
  expect((await chat.reply()).metadata.feedback).toBeNull();
});

test("a socket whose cursor is from before a change of history gets a snapshot", async () => {
  const chat = chatWith(["One", "Two"]);
  await chat.ask("Hi");
  const old = await chat.snapshot();
  await chat.command({ type: "regenerate" });
  await chat.reaches("completed");
  const socket = await (await chat.socket()).subscribe(old);
  expect([socket.frames[0].type, socket.chat.messages.map(textOf)]).toEqual(["snapshot", ["Hi", "Two"]]);
});

test("a chat that stays awake sends the same prompts as one that reads its history anew for each", async () => {
  const promptsOf = async (between) => {
    const look = spyTool(() => ({ found: new Date(0), missing: undefined }));
    const answer = ({ messages }) => (messages.at(-1).content === "Look" ? call("look", { n: 1 }, "id") : "Fine");
    const input = (text) => (text === "Rude" ? { block: "No." } : { rewrite: text.replace("secret", "…") });
    const chat = chatWith(answer, { tools: { look }, guardrails: { input } });
    const idAt = async (index) => (await chat.snapshot()).messages.at(index).id;
    const send = (message) => async () => ({ type: "send", message, agent: chat.agent.name });
    for (const next of [
      ...["Look", "A secret", "Rude", "Four"].map(send),
      async () => ({ type: "feedback", messageId: await idAt(1), rating: "up" }),
      async () => ({ type: "delete-message", messageId: await idAt(2) }),
      send("Five"),
      async () => ({ type: "edit", messageId: await idAt(-4), message: "Edited" }),
      async () => ({ type: "regenerate" }),
      async () => ({ type: "select-branch", messageId: await idAt(-2), index: 0 }),
      async () => ({ type: "delete-message", messageId: await idAt(-1) }),
      send("Six"),
    ]) {
      expect(await chat.command(await next())).not.toHaveProperty("http");
      await expect.poll(chat.alarm).toBeNull();
      await between(chat);
    }
    return chat.model.requests.map(({ messages }) => messages);
  };
  const awake = await promptsOf(() => {});
  expect(awake).toEqual(await promptsOf((chat) => chat.evict()));
  expect(awake.at(-1).flatMap(({ role, content }) => (role === "user" ? content : []))).toEqual([
    "Look",
    "[A message was withheld here.]",
    "Four",
    "Five",
    "Six",
  ]);
});
