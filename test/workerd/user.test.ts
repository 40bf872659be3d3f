import { runDurableObjectAlarm } from "cloudflare:test";
import { expect, test, vi } from "vitest";
import { memoryTools, recallMemories, searchTools } from "../../src/index.ts";
import { githubTools } from "../../src/tools/github/index.ts";
import { ChatList } from "../../src/user/chat-list.ts";
import { ownKey } from "../support/provider/provider.ts";
import { call, chatWith, forever, provider, refuse, tablesQuery as tables, userMessage } from "./support.ts";

const knowing = { tools: { ...memoryTools(), ...searchTools() }, recall: recallMemories };
const put = (chat, path, body, method = "PUT") => chat.json(path, { method, body });
const titles = async (chat, query = "") =>
  (await chat.json(`/api/chats?q=${encodeURIComponent(query)}`)).chats.map(({ title }) => title);

test("the fast model names a chat once, and a person's name for it stands", async () => {
  const fast = provider.script("fast", ['"A trip to Rome."']);
  const chat = chatWith(["One", "Two"], { titles: true });
  await chat.ask("Plan my trip");
  await expect.poll(() => titles(chat)).toEqual(["A trip to Rome"]);
  expect(await put(chat, "", { title: " " }, "PATCH")).toMatchObject({ http: 400 });
  await put(chat, "", { title: "Holiday" }, "PATCH");
  await chat.evict();
  await chat.ask("More");
  await expect
    .poll(async () => (await chat.json("/api/me")).usage)
    .toMatchObject([{ day: new Date().toISOString().slice(0, 10), inputTokens: 30 }]);
  expect([await titles(chat), fast.requests.length]).toEqual([["Holiday"], 1]);
});

test("chats are found by their text, and a deleted message no longer is", async () => {
  const first = chatWith(["Try the Café Größe", "東京タワーです"]);
  await first.ask("Lunch");
  await first.ask(userMessage("m", "100% secret_word"));
  await chatWith(["Nothing"], {}, { token: first.token }).ask("Other");
  for (const query of ["cafe GROSSE", "東京", '"secret_word" lunch', "0%"])
    await expect.poll(() => titles(first, query)).toEqual(["Lunch"]);
  await first.command({ type: "delete-message", messageId: "m" });
  await expect.poll(() => titles(first, "secret_word")).toEqual([]);
  expect(await titles(first, "cafe")).toEqual(["Lunch"]);
});

test("the list repairs itself after lost updates, also across a crash, and counts usage once", async () => {
  const chat = chatWith(["Alpha", "Beta"]);
  const failing = vi.spyOn(ChatList.prototype, "put").mockImplementation(() => null);
  for (const text of ["One", "Two"]) await chat.ask(text);
  await chat.crash();
  expect(await titles(chat)).toEqual([]);
  failing.mockRestore();
  await expect.poll(() => titles(chat, "alpha beta"), { timeout: 60_000 }).toEqual(["One"]);
  expect((await chat.json("/api/me")).usage).toMatchObject([{ inputTokens: 20 }]);
  await expect.poll(chat.alarm).toBeNull();
});

test("open tabs are kept, and lose a chat that is deleted", async () => {
  const chat = chatWith(["One"]);
  await chat.ask("Hi");
  expect(await put(chat, "/api/me", { tabs: { open: ["a/b"] } }, "PATCH")).toMatchObject({ http: 400 });
  await put(chat, "/api/me", { tabs: { open: ["other", chat.id], active: chat.id } }, "PATCH");
  await chat.json("", { method: "DELETE" });
  expect((await chat.json("/api/me")).tabs).toEqual({ open: ["other"] });
});

test("a memory reaches the user's other chats once, behind the cached prefix, until it is forgotten", async () => {
  const first = chatWith(
    [call("remember", { fact: "Ann is vegetarian" }), "Noted", call("remember", { fact: "Ann has a cat" }), "Noted"],
    knowing,
  );
  const second = chatWith(["One", "Two"], knowing, { token: first.token });
  await first.ask("I am vegetarian");
  await second.ask("Dinner?");
  await first.ask("I have a cat");
  await second.evict();
  await second.ask("And?");
  expect(second.prompt().slice(0, 1)).toEqual(second.prompt(0));
  expect(JSON.stringify(second.prompt()).match(/Ann [\w ]+/g)).toEqual(["Ann is vegetarian", "Ann has a cat"]);

  const [cat, diet] = (await first.json("/api/me/memories")).memories;
  await first.json(`/api/me/memories/${cat.id}`, { method: "DELETE" });
  await chatWith([call("forget", { id: diet.id }), "Done"], knowing, { token: first.token }).ask("Forget it");
  expect(await first.json("/api/me/memories")).toEqual({ memories: [] });
});

test("of many memories, those that bear on the message are recalled", async () => {
  const facts = ["Ann is allergic to peanuts", ...Array.from({ length: 20 }, (_, n) => `Filler number ${n}`)];
  const first = chatWith([...facts.map((fact) => call("remember", { fact })), "Noted"], knowing);
  await first.ask("Learn");
  const second = chatWith(["No"], knowing, { token: first.token });
  await second.ask("Can I eat a peanut?");
  expect(
    JSON.stringify(second.prompt())
      .match(/Memory mem_\w+: \w+/g)
      .map((line) => line.split(": ")[1]),
  ).toEqual(["Ann", "Filler", "Filler"]);
});

test("a user's key and model are used, also after a crash with nobody connected, and the key is shown nowhere", async () => {
  const log = vi.spyOn(console, "error");
  const chosen = provider.script("chosen", [["Lost", forever], refuse(500, `Bad ${ownKey}`), "Hello"]);
  const chat = chatWith(["From the site's model", "Again"]);
  await put(chat, "/api/me", { model: "chosen" }, "PATCH");
  expect((await chat.ask("No key yet")).text).toBe("From the site's model");
  await put(chat, "/api/me/secrets/model", { value: ownKey });
  await (await (await chat.post("Hi")).untilText("Lost")).close();
  await chat.crash();
  await expect.poll(() => chosen.requests, { timeout: 60_000 }).toHaveLength(3);
  await chat.reaches("completed");
  expect(chosen.requests[2].headers.get("authorization")).toBe(`Bearer ${ownKey}`);
  const me = await chat.json("/api/me");
  const seen = [
    me,
    await chat.json("/export"),
    await chat.json("/api/me/secrets/model"),
    await chat.sql("SELECT * FROM journal"),
    await chat.inStore("SELECT * FROM secrets"),
    log.mock.calls,
    chosen.requests,
  ];
  expect([me.secrets, JSON.stringify(seen).includes(ownKey)]).toEqual([["model"], false]);
  expect(await put(chat, "/api/me/secrets/other", { value: ownKey })).toMatchObject({ http: 404 });
  await put(chat, "/api/me/secrets/model", { value: "a-wrong-key" });
  expect(await chat.ask("Hi")).toMatchObject({
    code: "OWN_KEY_REFUSED",
    error: expect.stringContaining("your settings"),
  });
  await chat.json("/api/me/secrets/model", { method: "DELETE" });
  expect((await chat.ask("Back")).text).toBe("Again");
});

test("one user's memories, pages, chats and keys never reach another, and DELETE /api/me erases them all", async () => {
  const ann = chatWith([call("remember", { fact: "Ann's private fact" }), "Noted"], knowing);
  const running = chatWith([["Going", forever]], {}, { token: ann.token });
  await ann.ask("A private question");
  await (await (await running.post("Go")).untilText("Going")).close();
  await ann.json("/api/me/viewed", { body: { url: "https://shop.test/a", text: "A private page" } });
  await put(ann, "/api/me/secrets/model", { value: ownKey });
  const [{ id }] = (await ann.json("/api/me/memories")).memories;

  const bob = chatWith(
    [[call("recall", { query: "fact" }), call("searchViewed", { query: "page" }), call("forget", { id })], "Nothing"],
    knowing,
  );
  await bob.ask("What do you know?");
  expect(JSON.stringify([bob.model.requests, await bob.json("/api/me"), await titles(bob, "private")])).not.toContain(
    "private",
  );
  expect([
    bob.model.requests[0].headers.get("authorization").includes(ownKey),
    (await ann.json("/api/me/memories")).memories.length,
  ]).toEqual([false, 1]);

  await expect.poll(() => titles(ann)).toHaveLength(2);
  await ann.json("/api/me", { method: "DELETE" });
  expect([await ann.sql(tables), await running.sql(tables), running.model.open]).toEqual([[], [], 0]);
  expect(await ann.inStore(tables)).toEqual([{ name: "format" }, { name: "settings" }]);
  expect(await ann.inStore("SELECT name FROM settings")).toEqual([
    { name: "erasedAt" },
    { name: "isErased" },
    { name: "spent" },
  ]);

  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 86_400_000 });
  await runDurableObjectAlarm(await ann.store()).finally(() => vi.useRealTimers());
  expect(await ann.inStore(tables)).toEqual([]);
});

test("GitHub's tools use the asking user's stored token, and no one else's", async () => {
  const asked = [];
  const github = (_, { headers }) => asked.push(headers.authorization) && Response.json({ login: "ann" });
  vi.stubGlobal("fetch", async (url, init) =>
    (url === "https://api.github.com/user" ? github : provider.fetch)(url, init),
  );
  const [ann, bob] = [0, 1].map(() => chatWith([call("getUser"), "Done"], { tools: githubTools() }));
  await put(ann, "/api/me/secrets/github", { value: "ghp_of_ann" });
  for (const chat of [ann, bob]) await chat.ask("Who am I?");
  expect([asked, ann.results(), bob.results()]).toEqual([
    ["token ghp_of_ann"],
    ['{"login":"ann"}'],
    [expect.stringContaining("not given")],
  ]);
});
