import { expect, test } from "vitest";
import { call, chatWith, comparable, gate, readWithSdk, spyTool, textOf, think } from "./support.ts";

test("two tabs send five messages without waiting, one from both: each is answered once, in the order of its ack", async () => {
  const chat = chatWith(({ messages }) => `Re: ${messages.at(-1).content}`);
  const tabs = [await chat.socket(), await chat.socket()];
  const sent = [
    ["a1", "both", "a2"],
    ["b1", "both", "b2"],
  ];
  for (const turn of [0, 1, 2]) {
    for (const [n, tab] of tabs.entries())
      tab.send({
        type: "command",
        command: { type: "send", id: sent[n][turn], message: sent[n][turn], agent: chat.agent.name },
      });
  }
  await expect.poll(() => tabs.map(({ frames }) => frames.map(({ id }) => id))).toEqual(sent);
  expect(tabs[0].frames[1]).toEqual(tabs[1].frames[1]);
  const acks = tabs.flatMap(({ frames }) => frames).sort((a, b) => a.cursor - b.cursor);
  const order = [...new Set(acks.map(({ id }) => id))];
  await expect.poll(chat.texts).toEqual(order.flatMap((id) => [id, `Re: ${id}`]));
  expect([chat.model.requests.length, chat.model.mostOpen]).toEqual([5, 1]);
});

test("a stock client that comes back after any piece of a running reply ends with the stored message, over HTTP and a socket", async () => {
  const gates = Array.from({ length: 7 }, gate);
  const [a, b, c, d, e, f, g] = gates.map(({ wait }) => wait);
  const answers = [
    [a, think("Hm"), b, "Let me ", c, "see", call("look", { a: 1 }), d],
    [f, "All ", g, "done"],
  ];
  const chat = chatWith(answers, { tools: { look: spyTool(() => e().then(() => "ok")) } });
  await chat.send("Go");
  const readers = [];
  for (const held of gates) {
    await expect.poll(() => held.arrivals).toBe(1);
    const socket = await chat.socket();
    await socket.ask({ type: "resume", requestId: "r" });
    readers.push({ socket, stream: await chat.stream("/stream") });
    held.open();
  }
  const reply = await chat.reaches("completed");
  expect(textOf(reply)).toBe("Let me seeAll done");
  for (const { socket, stream } of readers) {
    await expect.poll(() => socket.frames.at(-1).type).toBe("end");
    for (const chunks of [(await stream.until()).chunks, socket.frames.flatMap(({ chunk }) => chunk ?? [])])
      expect(await readWithSdk(chunks)).toEqual(comparable(reply));
  }
});
