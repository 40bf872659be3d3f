import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import { guestsUsageOf } from "../../src/user/client/stores.ts";
import { allGuests, call, chatWith, gate, pause, spyTool, storeStubOf, textOf, userMessage, words } from "./support.ts";
import { meters } from "./worker.ts";

test("a turn of 400 tokens writes no more rows than a turn of 10, apart from the watchdog", async () => {
  const slowly = (count) => words(count).flatMap((word) => [word, pause(2)]);
  const chat = chatWith(["Warm", slowly(10), slowly(400)]);
  const rowsOfTurn = async () => {
    const before = await chat.meter();
    const { chunks } = await (await chat.post("Go")).until();
    await expect.poll(chat.alarm).toBeNull();
    const after = await chat.meter();
    return { rows: after.rows - before.rows, chunks: chunks.length };
  };
  await rowsOfTurn();
  const [short, long] = [await rowsOfTurn(), await rowsOfTurn()];

  expect(long.chunks).toBeGreaterThan(short.chunks + 10);
  expect(long.rows).toBe(short.rows);
  expect(short.rows).toBeGreaterThan(0);
  expect(short.rows).toBeLessThanOrEqual(7);
});

test("a guest's turn of 400 tokens writes at most 13 rows in all objects, and stores and sends few bytes", async () => {
  const tokens = words(400);
  const held = gate();
  const chat = chatWith(["One", "Two", [tokens[0], held.wait, ...tokens.slice(1)]], { titles: false });
  const stores = [await chat.store(), await storeStubOf(allGuests)];
  const socket = await (await chat.socket()).subscribe();
  const listed = (status) => expect.poll(async () => (await chat.json("/api/chats")).chats[0]?.status).toBe(status);
  const counts = async () => {
    const { usage } = await chat.snapshot();
    await expect.poll(async () => (await (await chat.account()).usage.quotaUsage()).tokens).toBe(usage.totalTokens);
    await expect.poll(chat.alarm).toBeNull();
    await guestsUsageOf(env).quotaUsage();
    const all = [await chat.stub(), ...stores].map(({ id }) => meters.get(id.toString()));
    return {
      rows: all.reduce((sum, { rows, alarms }) => sum + rows + alarms, 0),
      stored: (await chat.sql("SELECT sum(length(body) + coalesce(length(state), 0)) AS size FROM journal"))[0].size,
      sent: JSON.stringify(socket.frames).length,
    };
  };
  await chat.ask("Go");
  await chat.ask("Go");
  const before = await counts();
  const start = Date.now();
  await socket.ask({ type: "command", command: { type: "send", id: "third", message: userMessage("third", "Go") } });
  await listed("running");
  held.open();
  await listed("completed");
  const after = await counts();
  // On a slow machine the watchdog is put back every 4 s, and the first time the list stores that the run is under way.
  const beats = Math.floor((Date.now() - start) / 3500);
  const rows = after.rows - before.rows;
  expect(rows).toBeGreaterThan(10);
  expect(rows - 2 * beats).toBeLessThanOrEqual(13);
  const { length } = tokens.join("");
  expect(textOf(socket.chat.messages.at(-1))).toHaveLength(length);
  expect(after.stored - before.stored).toBeLessThan(length + 5000);
  expect(after.sent - before.sent).toBeLessThan(length + 400 * 25);
});

test.each([
  ["completed", ["Hello"]],
  ["waiting", [call("ask")]],
])("a chat that is %s has no alarm, and its open sockets neither wake it nor write", async (status, answers) => {
  const chat = chatWith(answers, { tools: { ask: spyTool(undefined, { needsApproval: true }) } });
  const socket = await (await chat.socket()).subscribe();
  expect((await chat.ask("Hi")).status).toBe(status);
  await expect.poll(chat.alarm).toBeNull();
  await chat.evict();
  const before = await chat.meter();
  for (let count = 0; count < 3; count++) expect((await socket.ask("ping")).type).toBe("pong");
  expect(await chat.meter()).toEqual(before);

  await chat.snapshot();
  expect(await chat.meter()).toMatchObject({
    wakes: before.wakes + 1,
    rows: before.rows,
    alarms: before.alarms,
  });
  expect(await chat.alarm()).toBeNull();
});

test("a socket says nothing until asked, and stays subscribed through hibernation", async () => {
  const chat = chatWith(["Hello"]);
  const [silent, subscribed] = [await chat.socket(), await (await chat.socket()).subscribe()];
  await chat.evict();
  await chat.ask("Hi");
  await expect.poll(() => subscribed.chat.messages.map(textOf)).toEqual(["Hi", "Hello"]);
  await silent.ask("ping");
  expect(silent.frames).toEqual([{ type: "pong" }]);
});

test("200 readers come and go and one never reads: the reply completes and the chat goes idle", async () => {
  const held = gate();
  const chat = chatWith([["First ", held.wait, ...words(50)]]);
  const healthy = await (await chat.post("Go")).untilText("First");
  await chat.request("/stream");
  for (let count = 0; count < 100; count++) {
    await (await (await chat.stream("/stream")).untilText("First")).close();
    (await (await chat.socket()).subscribe()).close();
  }
  held.open();
  expect((await healthy.until()).text()).toBe(`First ${words(50).join("")}`);
  await expect.poll(chat.alarm).toBeNull();
  await expect.poll(() => chat.inside((state) => state.getWebSockets().length)).toBe(0);
});

test("a reader that falls too far behind is dropped, and comes back by cursor", async () => {
  const held = gate();
  const piece = "x".repeat(500_000);
  const chat = chatWith([
    [
      "Start",
      held.wait,
      ...Array(24)
        .fill([piece, pause(20)])
        .flat(),
    ],
  ]);
  const slow = await (await chat.post("Go")).untilText("Start");
  held.open();
  await expect.poll(chat.alarm).toBeNull();
  await slow.until().catch(() => {});
  expect(slow.chunks.at(-1).type).toBe("text-delta");
  const rest = await (await chat.stream("/stream", { headers: { "last-event-id": slow.ids.at(-1) } })).until();
  expect(slow.text().length + rest.text().length).toBe(5 + 24 * piece.length);
});

test("a run that lasts is stored as running in the user's list, and its tokens count once", async () => {
  const held = gate();
  const chat = chatWith(["Warm", ["Long", held.wait]], { titles: false });
  await chat.ask("Go");
  await chat.send("Again");
  const store = await chat.store();
  const stored = () =>
    runInDurableObject(store, (_, { storage }) => storage.sql.exec("SELECT status FROM chats").one().status);
  await expect.poll(stored).toBe("running");
  held.open();
  await expect.poll(stored).toBe("completed");
  const { usage } = await chat.snapshot();
  expect((await (await chat.account()).usage.quotaUsage()).tokens).toBe(usage.totalTokens);
  expect(Object.keys((await chat.json("/api/me")).usage[0])).not.toContain("spent");
});
