import { expect, test } from "vitest";
import { admin } from "../../src/plugins/admin/index.ts";
import { ann, serveAdmin } from "./staff.ts";
import {
  call,
  chatWith,
  gate,
  indexShards,
  openSocket,
  refuse,
  serve,
  setLimits,
  signToken,
  spyTool,
  words,
} from "./support.ts";
import { meters } from "./worker.ts";

const idsOf = async (query) => (await ann.json(`/chats?${query}`)).chats.map(({ chatId }) => chatId);
const shardTotal = (field) => indexShards().reduce((sum, { id }) => sum + (meters.get(id.toString())?.[field] ?? 0), 0);

test("chats are listed newest first, and found by each filter, by title, question and user, a page at a time", async () => {
  serveAdmin();
  const token = await signToken({ sub: "zoe", name: "Zoë Okafor", email: "zoe@example.com" });
  const [liked, failed] = [chatWith(["Hello"], {}, { token }), chatWith([refuse(401, "No")], {}, { token })];
  const { message } = await liked.ask("Where is my KETTLE?");
  await liked.command({ type: "feedback", messageId: message.id, rating: "down" });
  await expect.poll(async () => (await liked.json("/api/chats")).chats).toHaveLength(1);
  await liked.json("", { method: "PATCH", body: { title: "Lost parcel" } });
  await ann.sees(liked, { title: "Lost parcel", ratings: { down: 1 }, owner: { kind: "user", id: "zoe" } });
  await failed.ask("Broken");
  await ann.sees(failed, { status: "failed", mode: "agent", needs: [] });

  expect(await idsOf("user=zoe")).toEqual([failed.id, liked.id]);
  for (const query of ["q=kettle!", "q=lost+parc", "rating=down", "q=zoe+kettle", "status=completed&q=okafor"])
    expect([query, await idsOf(query)]).toEqual([query, [liked.id]]);
  expect([await idsOf("status=failed"), await idsOf("q=zoe@example.com&needs=human")]).toEqual([[failed.id], []]);
  const { nextCursor } = await ann.json("/chats?user=zoe&limit=1");
  const second = await ann.json(`/chats?user=zoe&limit=1&cursor=${nextCursor}`);
  expect([second.chats[0].chatId, second.nextCursor]).toEqual([liked.id, undefined]);
});

test("the figures count chats, turns, failures by code, handovers, ratings and tokens, and outlast the chat", async () => {
  serveAdmin();
  const before = await ann.today();
  const chat = chatWith(["Hello", refuse(401, "No")], { titles: false });
  const { message } = await chat.ask("Hi");
  for (const rating of ["down", "up"]) await chat.command({ type: "feedback", messageId: message.id, rating });
  await chat.crash();
  const { code } = await chat.ask("Again");
  await ann.command(chat, { type: "take-over" });
  const { inputTokens, outputTokens } = (await chat.snapshot()).usage;
  await ann.json(await ann.pathOf(chat), { method: "DELETE" });
  expect(await ann.lines(chat)).toEqual([]);

  const added = { chats: 1, turns: 2, failed: 1, handovers: 1, up: 1, down: 0, inputTokens, outputTokens };
  const totals = Object.fromEntries(Object.entries(added).map(([name, count]) => [name, before[name] + count]));
  await expect.poll(ann.today).toMatchObject({ ...totals, failures: { [code]: (before.failures[code] ?? 0) + 1 } });
  expect((await ann.json("/stats?days=7")).days.map(({ day }) => day).at(-1)).toBe(before.day);
});

test("a turn adds 2 rows to the index and none to the chat, and reaches no shard before the first token", async () => {
  const rowsOfTurn = async (chat) => {
    const before = await chat.meter();
    await chat.ask("Go");
    await expect.poll(chat.alarm).toBeNull();
    const after = await chat.meter();
    return after.rows + after.alarms - before.rows - before.alarms;
  };
  const plain = chatWith(() => words(20), { titles: false });
  await rowsOfTurn(plain);
  const withoutPlugin = await rowsOfTurn(plain);

  serve({ plugins: [admin()] });
  let readAtModelCall = 0;
  const answer = () => {
    readAtModelCall = shardTotal("rowsRead");
    return words(20);
  };
  const chat = chatWith(answer, { titles: false });
  await rowsOfTurn(chat);
  const [rows, rowsRead] = [shardTotal("rows"), shardTotal("rowsRead")];
  expect(await rowsOfTurn(chat)).toBeLessThanOrEqual(withoutPlugin);
  expect([shardTotal("rows") - rows, readAtModelCall]).toEqual([2, rowsRead]);
});

test("a chat that is running is listed as that", async () => {
  serveAdmin();
  const writing = gate();
  const chat = chatWith([[writing.wait, "Done"]]);
  await chat.send("Hi");
  await ann.sees(chat, { status: "running", title: "Hi" });
  writing.open();
  await ann.sees(chat, { status: "completed" });
});

test("the index follows deletion, adoption and expiry", async () => {
  serveAdmin();
  const [deleted, moved] = [chatWith(["Hello"]), chatWith(["Hello"])];
  for (const chat of [deleted, moved]) await chat.ask("Hi").then(() => ann.sees(chat, { owner: { kind: "guest" } }));
  const { chats } = await ann.today();
  await deleted.json("", { method: "DELETE" });
  await expect.poll(() => ann.lines(deleted)).toEqual([]);
  await moved.as(await signToken({ sub: "yan" })).json("/api/me/adopt", { body: { guestToken: moved.token } });
  const { key } = await ann.sees(moved, { owner: { kind: "user", id: "yan" } });
  expect([(await ann.json(`/chats/${key}`)).messages.length, (await ann.today()).chats]).toEqual([2, chats]);

  setLimits({ guestRetentionMs: 3000 });
  const expiring = chatWith(["Hello"]);
  await expiring.ask("Hi");
  await ann.sees(expiring, { status: "completed" });
  await expect.poll(() => ann.lines(expiring)).toEqual([]);
});

test("chats from before the plugin join the index when their user next appears", async () => {
  const token = await signToken({ sub: "early" });
  const chats = Array.from({ length: 12 }, () => chatWith(["Hello"], { titles: false }, { token }));
  for (const chat of chats) await chat.ask("Hi");
  await expect.poll(async () => (await chats[0].json("/api/chats")).chats).toHaveLength(12);
  for (const chat of chats) await expect.poll(chat.alarm).toBeNull().then(chat.evict);
  await chats[0].evictStore();

  serveAdmin();
  expect(await idsOf("user=early")).toEqual([]);
  await chats[0].snapshot();
  await expect.poll(async () => (await idsOf("user=early")).sort()).toEqual(chats.map(({ id }) => id).sort());
});

test("a console's socket hears when the inbox changes, and of no plain turn", async () => {
  serveAdmin();
  const socket = await openSocket(ann, "/ws");
  const chat = chatWith(["Hello", call("refund")], { tools: { refund: spyTool(undefined, { approver: "staff" }) } });
  await chat.ask("Hi");
  await ann.sees(chat, { status: "completed" });
  expect(socket.frames).toEqual([]);
  await chat.ask("Refund me");
  await expect.poll(() => socket.frames[0]).toEqual({ type: "inbox" });
  expect(await ann.lines(chat, "needs=approval")).toHaveLength(1);
});
