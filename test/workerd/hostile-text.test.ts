import { env } from "cloudflare:workers";
import { expect, onTestFinished, test, vi } from "vitest";
import { memoryTools, recallMemories, searchTools } from "../../src/index.ts";
import { hostileStrings, inUrl } from "../support/fuzz/strings.ts";
import {
  call,
  callsOf,
  chatApi,
  chatWith,
  fetchPath,
  provider,
  refuse,
  serve,
  signToken,
  spyTool,
  textOf,
  userMessage,
} from "./support.ts";

const wellFormed = hostileStrings.filter((text) => text.isWellFormed());
const echo = ({ messages }) => messages.at(-1).content;

test("a message, its metadata and its feedback come back as they were, on a stream, from storage and in an export", async () => {
  const chat = chatWith(echo);
  for (const text of hostileStrings) {
    const { chunks } = await (await chat.post(text, { metadata: { note: text } })).until();
    expect(chunks.flatMap(({ delta }) => delta ?? []).join("")).toBe(text.toWellFormed());
    await chat.command({ type: "feedback", messageId: chunks[0].messageId, rating: "up", comment: text });
  }
  await chat.evict();
  const { messages } = await chat.json("/export");
  expect(messages.map(textOf)).toEqual(hostileStrings.flatMap((text) => [text, text.toWellFormed()]));
  expect(messages.map(({ metadata }) => metadata.note ?? metadata.feedback.comment)).toEqual(
    hostileStrings.flatMap((text) => [text, text]),
  );
});

test("an id names its own message or command and no other, or is refused", async () => {
  const chat = chatWith([]);
  const add = (id) => chat.command({ type: "add-message", id, message: userMessage(id, "Hi") });
  const ids = [...wellFormed, "a", "a\0c", "%", "_", "\ufffd"];
  for (const id of [...ids, ...ids]) expect((await add(id)).messageId).toBe(id);
  // SQLite would not give these back as they were.
  for (const id of ["\ud800", "\ud801"]) expect((await add(id)).http).toBe(400);
  await chat.evict();
  for (const [index, id] of ids.entries()) {
    expect((await chat.snapshot()).messages.map(({ id }) => id)).toEqual(ids.slice(index));
    await chat.command({ type: "delete-message", messageId: id });
  }
});

test("whatever id a client gave an earlier reply, the run id of that reply works, in a header too", async () => {
  for (const id of wellFormed) {
    const chat = chatWith(["Fine"]);
    await chat.ask(undefined, { messages: ["Old", { id, role: "assistant", content: "Said" }, "Hi"] });
    const runId = `${chat.id}~${(await chat.snapshot()).messages[1].id}`;
    const response = await chat.request(`/api/chat/${inUrl(runId)}/stream?startIndex=0`);
    expect([response.status, response.headers.get("x-workflow-run-id")], id).toEqual([200, runId]);
    await response.text();
  }
  const added = { type: "add-message", role: "assistant", message: { id: "a\nb", content: "Said" } };
  await expect(chatWith([]).fromServer(added)).rejects.toThrow("visible ASCII");
});

test("a client tool's description and schema reach the provider well formed", async () => {
  const chat = chatWith(["Fine"], { clientTools: true });
  const paint = { description: "a\ud800", inputSchema: { properties: { "b\udfff": { enum: ["\ud800"] } } } };
  expect((await chat.ask("Hi", { clientTools: { paint } })).text).toBe("Fine");
  expect(chat.model.requests[0].tools[0].function.description).toBe("a\ufffd");
});

test("a file's name is kept, and is in no header and cannot end its element in the prompt", async () => {
  const chat = chatWith(() => "Fine");
  const headers = new Set();
  for (const filename of hostileStrings) {
    await chat.ask({ parts: [{ type: "file", filename, url: "data:text/plain,Hi" }] });
    const [file] = (await chat.snapshot()).messages.at(-2).parts;
    const served = await chat.request(file.url);
    expect([file.filename, await served.text()]).toEqual([filename, "Hi"]);
    headers.add(JSON.stringify([...served.headers].filter(([name]) => name !== "date")));
    const [, name] = /^<attachment name=("[^<\n]*")>\nHi\n<\/attachment>$/.exec(chat.prompt().at(-1).content);
    expect(JSON.parse(name)).toBe(filename);
  }
  expect(headers.size).toBe(1);
});

test("an export's file name has only the chat's id, and a title is no part of it", async () => {
  const chat = chatWith(["Fine"], {}, { id: "..a:b@c" });
  await chat.ask('"; filename="evil.exe');
  const response = await chat.request("/export");
  expect(response.headers.get("content-disposition")).toBe('attachment; filename="..a_b@c.json"');
  await response.text();
});

test("a title is kept as it is, and a search of the chats takes no character for a wildcard", async () => {
  const chat = chatWith(["Fine"]);
  const found = async (query) => (await chat.json(`/api/chats?q=${inUrl(query)}`)).chats.map(({ title }) => title);
  await chat.ask("Plain");
  await expect.poll(() => found("plain fine")).toHaveLength(1);
  for (const text of [...wellFormed, "%", "_", "*", "pl%n", "plain\0x"]) {
    await chat.json("", { method: "PATCH", body: { title: "Plain" } });
    expect(await found(text), text).toEqual([]);
    await chat.json("", { method: "PATCH", body: { title: text } });
    expect(await found(text), text).toEqual([text.trim()]);
  }
});

test("memories, viewed pages and the knowledge keep any text, and find it by any query with its word", async () => {
  const admin = chatApi(fetchPath, { token: env.ADMIN_TOKEN });
  const tools = { ...memoryTools(), ...searchTools() };
  for (const text of wellFormed.map((text) => `${text} quagga`)) {
    const answers = [call("remember", { fact: text }), call("searchViewed", { query: text }), "Done"];
    const chat = chatWith(answers, { tools, recall: recallMemories });
    await chat.json("/api/me/viewed", { body: { url: "https://shop.test/", title: text, text } });
    const { message } = await chat.ask(text);
    expect(callsOf(message)[1].output, text).toMatchObject([{ title: text, text }]);
    expect((await chat.json("/api/me/memories")).memories, text).toMatchObject([{ text }]);
    const path = `/api/knowledge/${inUrl(text)}`;
    await admin.json(path, { method: "PUT", body: { text } });
    expect((await admin.json(`/api/knowledge?q=${inUrl(text)}`)).results, text).toMatchObject([{ id: text, text }]);
    expect(await admin.json(path, { method: "DELETE" })).toEqual({ ok: true });
  }
});

test("users whose names differ in any way have different chats", async () => {
  const names = [...hostileStrings, "\ud801", "\ufffd", "a", 'a","b'];
  for (const sub of names) {
    const chat = chatWith(["Fine"], {}, { id: "same", token: await signToken({ sub }) });
    await chat.ask(sub);
    expect(await chat.texts()).toEqual([sub, "Fine"]);
  }
});

test("no text of a user's, a tool's or a provider's breaks a line of the log or holds a control code", async () => {
  const lines = [];
  for (const level of ["info", "error"]) {
    const spy = vi.spyOn(console, level).mockImplementation((...values) => lines.push(values.join(" ")));
    onTestFinished(() => spy.mockRestore());
  }
  serve({ logContent: true });
  provider.script("fast", () => "A title");
  const text = hostileStrings.join("");
  const chat = chatWith([call("fail"), refuse(400, text)], {
    tools: { fail: spyTool(() => Promise.reject(new Error(text))) },
  });
  await chat.ask(text);
  await expect.poll(() => lines.flatMap((line) => Object.values(JSON.parse(line)))).toContain(text);
  expect(lines.filter((line) => /[\p{Cc}\u2028\u2029\u202e]/u.test(line))).toEqual([]);
});
