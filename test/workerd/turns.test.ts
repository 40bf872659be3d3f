import { expect, test } from "vitest";
import {
  call,
  chatWith,
  comparable,
  forever,
  gate,
  readWithSdk,
  spyTool,
  textOf,
  typesOf,
  userMessage,
} from "./support.ts";

const echo = ({ messages }) => `Re: ${messages.at(-1).content}`;

test("five messages from two tabs, one of them twice, are answered one at a time and in order", async () => {
  const held = gate();
  const chat = chatWith((request) => [held.wait, echo(request)]);
  const tabs = [await (await chat.socket()).subscribe(), await (await chat.socket()).subscribe()];
  const acks = [];
  for (const [turn, n] of [1, 2, 3, 2, 4, 5].entries()) {
    const command = { type: "send", id: `c${n}`, message: `m${n}`, agent: chat.agent.name };
    acks.push(await tabs[turn % 2].ask({ type: "command", command }));
  }
  expect(acks[3]).toEqual(acks[1]);
  expect((await chat.snapshot()).queue.map(textOf)).toEqual(["m2", "m3", "m4", "m5"]);
  held.open();
  await chat.reaches("completed");
  expect(await chat.texts()).toEqual([1, 2, 3, 4, 5].flatMap((n) => [`m${n}`, `Re: m${n}`]));
  expect(chat.model.mostOpen).toBe(1);
  for (const tab of tabs) await expect.poll(() => tab.chat).toEqual(await chat.snapshot());
});

test("a POST that is repeated streams the same reply and stores nothing twice", async () => {
  const chat = chatWith(["Hello"]);
  const [first, second] = await Promise.all([1, 2].map(async () => (await chat.post(userMessage("m1", "Hi"))).until()));
  await chat.evict();
  const third = await (await chat.post(userMessage("m1", "Hi"))).until();
  expect([second.chunks, third.chunks]).toEqual([first.chunks, first.chunks]);
  expect(await chat.texts()).toEqual(["Hi", "Hello"]);
});

test("a queued POST streams its own reply when its turn comes", async () => {
  const held = gate();
  const chat = chatWith((request) => [held.wait, echo(request)]);
  const [first, second] = [await chat.post("A"), await chat.post("B")];
  held.open();
  expect([(await first.until()).text(), (await second.until()).text()]).toEqual(["Re: A", "Re: B"]);
});

test("whenBusy reject refuses, and a queued message can be taken back", async () => {
  const chat = chatWith([["One", forever]]);
  await (await chat.post("A")).untilText("One");
  expect(await chat.send("B", { whenBusy: "reject" })).toMatchObject({ http: 409, code: "CHAT_BUSY" });
  const { messageId } = await chat.send("C");
  await chat.command({ type: "delete-message", messageId });
  await chat.command({ type: "stop" });
  expect(await chat.texts()).toEqual(["A", "One"]);
});

test("whenBusy interrupt ends the reply, keeps its text and answers the new message", async () => {
  const chat = chatWith([["One", forever], "Two"]);
  const first = await (await chat.post("A")).untilText("One");
  expect((await chat.ask("B", { whenBusy: "interrupt" })).text).toBe("Two");
  expect((await first.until()).chunks.at(-1).messageMetadata.status).toBe("stopped");
  expect(await chat.texts()).toEqual(["A", "One", "B", "Two"]);
});

test("whenBusy steer joins the running reply at its next step", async () => {
  const held = gate();
  const chat = chatWith([call("slow"), "In French"], { tools: { slow: spyTool(held.wait) } });
  const first = await (await chat.post("Go")).until((chunk) => chunk.type === "finish-step");
  const second = await chat.post("Use French", { whenBusy: "steer" });
  held.open();
  const { chunks } = await first.until();
  const reply = await chat.reply();
  expect(typesOf(reply.parts)).toEqual(["step-start", "tool-slow", "steering-message", "step-start", "text"]);
  expect(await readWithSdk(chunks)).toEqual(comparable(reply));
  expect(chat.prompt().map(({ role }) => role)).toEqual(["user", "assistant", "tool", "user"]);
  expect((await second.until()).text()).toBe("In French");
});

test("a message that steers during the last step is still answered", async () => {
  const held = gate();
  const chat = chatWith([["One", held.wait], "Two"]);
  await (await chat.post("Go")).untilText("One");
  await chat.send("More", { whenBusy: "steer" });
  held.open();
  expect(textOf(await chat.reaches("completed"))).toBe("OneTwo");
  expect(chat.prompt().map(({ content }) => content)).toEqual(["Go", "One", "More"]);
});

test("a stop closes the provider's request, keeps the text, and ends every stream once", async () => {
  const chat = chatWith([["So far", forever], "Next"]);
  const stream = await (await chat.post("Go")).untilText("So far");
  await Promise.all([chat.command({ type: "stop" }), chat.command({ type: "stop" })]);
  expect(chat.model.open).toBe(0);
  const { chunks } = await stream.until();
  expect(typesOf(chunks).filter((type) => type === "finish")).toHaveLength(1);
  await chat.crash();
  expect(await chat.reply()).toMatchObject({
    metadata: { status: "stopped" },
    parts: [{}, { text: "So far", state: "done" }],
  });
  await chat.ask("On");
  expect(chat.prompt()[1]).toEqual({ role: "assistant", content: "So far" });
});

test("a stop for a run that has ended leaves a later run alone", async () => {
  const chat = chatWith(["One", ["Two", forever]]);
  const { runId } = await chat.ask("A");
  await (await chat.post("B")).untilText("Two");
  expect((await chat.command({ type: "stop", runId })).status).toBe("running");
  await chat.command({ type: "stop" });
});

test("a POST that is queued when the run comes to wait for an approval is still answered; a command keeps its place", async () => {
  for (const isPost of [true, false]) {
    const held = gate();
    const chat = chatWith([[held.wait, call("pay")], "Hello"], {
      tools: { pay: spyTool(undefined, { needsApproval: true }) },
    });
    await chat.send("Pay");
    const second = await (isPost ? chat.post("Never mind") : chat.send("Then thanks"));
    held.open();
    if (isPost) expect((await second.until()).text()).toBe("Hello");
    else expect(await chat.reaches("waiting").then(chat.snapshot)).toMatchObject({ queue: [{ id: second.messageId }] });
  }
});

test("a queued message that is taken back ends its request as stopped", async () => {
  const chat = chatWith([["One", forever]]);
  await chat.send("A");
  const asked = chat.ask(userMessage("b", "B"));
  await expect.poll(async () => (await chat.snapshot()).queue).toHaveLength(1);
  await chat.command({ type: "delete-message", messageId: "b" });
  expect(await asked).toMatchObject({ status: "stopped", message: null });
  await chat.command({ type: "stop" });
});

test("a new version of a reply still hears the message that steered the old one", async () => {
  const held = gate();
  const chat = chatWith([["Rome", held.wait], "Paris", "Paris again"]);
  await chat.send("Plan a trip");
  await expect.poll(() => held.arrivals).toBe(1);
  await chat.send("Make it Paris", { whenBusy: "steer" });
  held.open();
  await chat.reaches("completed");
  await chat.command({ type: "regenerate" });
  await chat.reaches("completed");
  expect(chat.prompt().map(({ content }) => content)).toEqual(["Plan a trip", "Make it Paris"]);
});
