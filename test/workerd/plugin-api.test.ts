import { runInDurableObject } from "cloudflare:test";
import { expect, test } from "vitest";
import * as z from "zod";
import { createServer, memoryTools } from "../../src/index.ts";
import {
  clientRequestOf,
  conflict,
  defineCommand,
  defineOperation,
  forwardToChat,
  parseCommand,
  parseRunId,
} from "../../src/plugin-api/index.ts";
import { shardFormat } from "../../src/plugins/admin/chat-index/shard.ts";
import { admin } from "../../src/plugins/admin/index.ts";
import { staffRoomFormat } from "../../src/plugins/admin/staff-room.ts";
import { Database } from "../../src/storage/database.ts";
import { chatKinds, directoryKinds, userKinds } from "../../src/storage/stored-kinds.ts";
import { backUp, restore } from "./backups.ts";
import { watchObjects } from "./objects.ts";
import { ann } from "./staff.ts";
import { call, chatWith, serve, signToken, spyTool, userMessage } from "./support.ts";
import { agents } from "./worker.ts";

const listPins = defineOperation("list-pins", "read", (chat) => ({ pins: chat.sql.read("SELECT * FROM pins") }));

const pins = {
  tables: {
    pins: {
      create: "CREATE TABLE pins (messageId TEXT PRIMARY KEY, label TEXT NOT NULL) WITHOUT ROWID",
      key: "messageId",
      ...{ adoption: "moves", backup: "copied", export: "included", erasure: "deleted" },
    },
  },
  commands: {
    pin: defineCommand({
      schema: z.strictObject({ messageId: z.string(), label: z.string().max(100) }),
      action: "write",
      plan(chat, _, { messageId, label }) {
        if (!chat.message(messageId)) throw conflict("There is no such message.");
        return () => chat.sql.write("INSERT INTO pins VALUES (?, ?)", messageId, label);
      },
    }),
  },
  operations: [listPins],
  routes: (app) => app.get("/api/chat/:id/pins", (c) => forwardToChat(c, listPins({}))),
};

test("a plugin's command passes the policy and is not repeated, and its table follows the chat everywhere", async () => {
  serve({ plugins: [admin(), pins] });
  const [objects, guest] = [watchObjects(), chatWith(["Hello"])];
  const pin = { type: "pin", id: "once", messageId: (await guest.ask("Hi")).message.id, label: "zqlabel" };
  const viewer = guest.as((await guest.share({ role: "viewer" })).token);
  const refused = [
    await viewer.command(pin),
    await guest.command({ ...pin, label: 1 }),
    await guest.command({ ...pin, messageId: "x" }),
  ];
  expect(refused.map(({ http }) => http)).toEqual([403, 400, 409]);
  await guest.command(pin);
  expect(await (await guest.socket()).ask({ type: "command", command: pin })).toMatchObject({ type: "ack" });
  const expected = { pins: [{ messageId: pin.messageId, label: "zqlabel" }] };

  const user = guest.as(await signToken({ sub: "pinner" }));
  await expect.poll(async () => (await guest.json("/api/chats")).chats).toHaveLength(1);
  await user.json("/api/me/adopt", { body: { guestToken: guest.token } });
  expect([await user.json("/pins"), await guest.json("/pins")]).toEqual([expected, { pins: [] }]);
  expect((await ann.json("/users/user/pinner/export")).chats).toMatchObject([expected]);
  const backup = await backUp({ kind: "user", id: "pinner" });
  await user.json("", { method: "DELETE" });
  await objects.forgets("zqlabel");
  await restore(backup);
  expect(await user.json("/pins")).toEqual(expected);

  // Taking the plugin out does not save its rows from an erasure.
  serve({ plugins: [admin()] });
  await objects.crash();
  await user.json("/api/me", { method: "DELETE" });
  await objects.forgets("zqlabel");
});

test("a plugin streams a reply in a protocol of its own, and its queue hears of the end", async () => {
  const [heard, chat] = [[], chatWith([["Hel", "lo"]])];
  const encode = ({ chunks }) =>
    chunks.map(({ event }) => (event.type === "text-delta" ? `data: ${event.delta}\n\n` : "")).join("");
  const ask = defineOperation("plain", "command", async (handle, caller, _, request) => {
    const decode = (message) => ({
      command: parseCommand({ type: "send", agent: chat.agent.name, message }, handle.limits),
    });
    const { runId } = await handle.executeRequest({ ...caller, channel: "plain" }, request, decode);
    return handle.stream(caller, parseRunId(runId).run, 0, {
      headers: { "content-type": "text/event-stream" },
      encode,
      trailer: "data: end\n\n",
    });
  });
  const plugin = {
    operations: [ask],
    routes: (app) => app.post("/api/chat/:id/plain", async (c) => forwardToChat(c, ask({}, await clientRequestOf(c)))),
    onEvent: (handle, { type }) =>
      handle.enqueue("plain", { type, origins: [...handle.history().map(({ origin }) => origin)] }),
    queues: { plain: async (item) => heard.push(item) },
  };
  serve({ plugins: [plugin] });
  const text = await (await chat.request("/plain", { body: '"Hi"' })).text();
  expect(Array.from(text.matchAll(/^data: (.*)/gm), ([, data]) => data).join("")).toBe("Helloend");
  await expect
    .poll(() => heard)
    .toEqual([{ type: "run.completed", origins: [{ by: "run" }, { by: "client", channel: "plain" }] }]);
  expect(() => createServer({ agents, plugins: [() => plugin] })).toThrow("plugins must be");
});

test.each([
  [{ pins: { create: pins.tables.pins.create, key: "messageId" } }, 'The table "pins" needs a rule for adoption'],
  [{ pins: { ...pins.tables.pins, erasure: "not personal" } }, 'The table "pins" needs a rule for erasure'],
  [{ pins: { ...pins.tables.pins, create: "CREATE TABLE other (id)" } }, "must make a table of that name"],
  [{ pins: { ...pins.tables.pins, key: "nope" } }, "must be one of its columns"],
  [{ shares: pins.tables.pins }, "has one of that name"],
])("a plugin's table is refused without its rules: %#", (tables, message) => {
  expect(() => createServer({ agents, plugins: [{ tables }] })).toThrow(message);
});

test("a plugin's command cannot take the name of another, or of a field that all have", () => {
  const serverWith =
    (...commands) =>
    () =>
      createServer({ agents, plugins: commands.map((commands) => ({ commands })) });
  const { pin } = pins.commands;
  expect(serverWith({ stop: pin })).toThrow('cannot be named "stop"');
  expect(serverWith({ pin }, { pin })).toThrow('cannot be named "pin"');
  expect(serverWith({ pin: { ...pin, schema: z.object({ id: z.string() }) } })).toThrow('a field "id"');
});

test("every table of every object has its rules, and one without them cannot be written", async () => {
  serve({ plugins: [admin()], onEvent: () => Promise.reject(new Error("Keeps a row in the outbox")) });
  const objects = watchObjects();
  const remind = spyTool((_, { schedules }) => schedules.create({ message: "Ring", at: "2099-01-01T00:00Z" }));
  const chat = chatWith([[call("remember", { fact: "Tea" }), call("remind")], "Done"], {
    tools: { remind, ...memoryTools() },
  });
  const messages = Array.from({ length: 70 }, (_, n) => userMessage(`m${n}`, "Text"));
  await chat.ask({ parts: [{ type: "file", url: "data:text/plain,A" }] }, { messages });
  await chat.share({ role: "viewer" });
  await chat.json("/api/me/secrets/github", { method: "PUT", body: { value: "a-token-of-mine" } });
  await ann.command(chat, { type: "note", message: "Seen" });
  await ann.sees(chat, { status: "completed" });
  await chat.json("/api/me");
  const gone = chatWith(["Hello"]);
  await gone.ask("Hi");
  await ann.sees(gone, { status: "completed" });
  await ann.json(`/users/guest/${(await gone.owner()).id}`, { method: "DELETE" });

  const query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB '*cf_*' AND name != 'format'";
  const tablesOf = ({ stub }) => runInDurableObject(stub(), (_, { storage }) => storage.sql.exec(query).toArray());
  // A full-text table makes tables of its own.
  const isMadeByFts = (name) => /_(data|idx|content|docsize|config)$/.test(name);
  const found = async () =>
    new Set(
      (await Promise.all(objects.all().map(tablesOf))).flat().flatMap(({ name }) => (isMadeByFts(name) ? [] : name)),
    );
  const kinds = [chatKinds, userKinds, directoryKinds, shardFormat.kinds, staffRoomFormat.kinds].flatMap(Object.values);
  const declared = new Set(
    kinds.flatMap(({ create }) => Array.from(create.matchAll(/TABLE (\w+)/g), ([, name]) => name)),
  );
  await expect.poll(found).toEqual(declared);

  await chat.inside(({ storage }) => {
    const db = new Database(storage, { kinds: chatKinds, migrations: [() => {}, () => {}] });
    expect(() => db.write("INSERT INTO forgotten VALUES (1)")).toThrow("no such table");
    expect(() => db.write("CREATE TABLE forgotten (id)")).toThrow("stored kind");
  });
});
