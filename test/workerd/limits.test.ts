import { runDurableObjectAlarm } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { expect, onTestFinished, test } from "vitest";
import { createServer } from "../../src/index.ts";
import { chatWith, forever, newGuest, setLimits, signToken, tablesQuery } from "./support.ts";
import { agents } from "./worker.ts";

const file = { type: "file", url: "data:text/plain,0123456789" };

test.each([
  ["requestBytes", 1000, { message: "x".repeat(1000) }, "larger than 1000 bytes"],
  ["jsonDepth", 6, { context: { a: [[[[[[1]]]]]] } }, "more than 6 levels"],
  ["messageChars", 5, { message: "123456" }, "the limit is 5"],
  ["contextChars", 10, { context: { page: "123456" } }, "the limit is 10"],
  ["fileBytes", 9, { message: { parts: [file] } }, "larger than 9 bytes"],
  ["filesPerMessage", 1, { message: { parts: [file, file] } }, "1 files at most"],
  ["clientTools", 1, { clientTools: { a: {}, b: {} } }, "1 tools at most"],
  ["clientToolsChars", 20, { clientTools: { a: { description: "123456" } } }, "the limit is 20"],
])("the limit %s is an option, and its refusal names it on HTTP and on a socket", async (name, value, fields, text) => {
  const chat = chatWith(["Hello"]);
  const command = { id: "one", type: "send", agent: chat.agent.name, message: "Hi", ...fields };
  setLimits({ [name]: value });
  const error = expect.stringContaining(text);
  expect(await chat.command(command)).toMatchObject({ error });
  expect(await (await chat.socket()).ask({ type: "command", command })).toMatchObject({
    type: "nack",
    id: "one",
    error,
  });
  expect(await chat.sql(tablesQuery)).toEqual([]);
  setLimits({});
  await chat.crash();
  expect(await chat.command(command)).toMatchObject({ status: "running" });
  await chat.reaches("completed");
});

test("a limit that does not exist, or cannot hold, is refused at the start", () => {
  for (const limits of [{ messageLength: 5 }, { messageChars: -1 }, { messageChars: "5" }, { requestBytes: 2 ** 25 }])
    expect(() => createServer({ agents, limits })).toThrow(Object.keys(limits)[0]);
});

test("the queue, the shares, the sockets and the streams of a chat are bounded, and its owner always has room", async () => {
  setLimits({ queuedMessages: 1, sharesPerChat: 1, socketsPerChat: 2 });
  const chat = chatWith([["Going", forever]]);
  await (await chat.post("Go")).untilText("Going");
  await chat.send("One");
  expect(await chat.send("Two")).toMatchObject({ http: 409, code: "CHAT_BUSY" });
  const viewer = chat.as((await chat.share({ role: "viewer" })).token);
  expect(await chat.share({ role: "viewer" })).toMatchObject({ http: 409 });

  const knock = async (who) => (await who.request("/ws", { headers: { upgrade: "websocket" } })).status;
  expect([await knock(viewer), await knock(viewer), await knock(viewer)]).toEqual([101, 101, 429]);
  const own = await chat.socket();
  expect([await knock(chat), await knock(chat), (await chat.json("/ws")).code]).toEqual([101, 429, "RATE_LIMITED"]);
  own.close();
  await expect.poll(() => knock(chat)).toBe(101);
  expect([(await chat.request("/stream")).status, (await chat.request("/stream")).status]).toEqual([200, 429]);
});

test("a user has so many chats, can go on in those, and gets room by deleting one", async () => {
  setLimits({ chatsPerUser: 2 });
  const token = newGuest();
  const [one, two, three] = [0, 1, 2].map(() => chatWith(() => "Hello", {}, { token }));
  for (const chat of [one, two]) await chat.ask("Hi");
  await expect.poll(async () => (await one.json("/api/chats")).chats).toHaveLength(2);
  expect([await three.ask("Hi"), await one.ask("More")]).toMatchObject([
    { http: 409, error: expect.stringContaining("2 chats") },
    { text: "Hello" },
  ]);
  await two.json("", { method: "DELETE" });
  expect((await three.ask("Hi")).text).toBe("Hello");
});

test("twenty chats that are begun at once do not get past the limit", async () => {
  setLimits({ chatsPerUser: 3 });
  const token = newGuest();
  const chats = Array.from({ length: 20 }, () => chatWith(["Hello"], {}, { token }));
  const answers = await Promise.all(chats.map((chat) => chat.ask("Hi")));
  expect(answers.map(({ http = 200 }) => http).sort()).toEqual([200, 200, 200, ...Array(17).fill(409)]);
});

test("a history is held to the limits where it is imported, and only there", async () => {
  setLimits({ messageChars: 5, importedMessages: 2 });
  const chat = chatWith(() => "A long reply");
  const ask = (...texts) => chat.ask(undefined, { messages: texts.map((content) => ({ role: "user", content })) });
  expect([await ask("123456", "Hi"), await ask("1", "2", "3", "Hi"), await chat.sql(tablesQuery)]).toMatchObject([
    { http: 413, error: expect.stringContaining("the limit is 5") },
    { http: 413, error: expect.stringContaining("the limit is 2") },
    [],
  ]);
  await ask("1", "2", "Hi");
  expect((await ask("1", "2", "Hi", "A long reply", "More")).status).toBe("completed");
});

function useRateLimit() {
  env.RATE_LIMIT = env.THREE_A_MINUTE;
  onTestFinished(() => void delete env.RATE_LIMIT);
}

/** The binding counts by the clock's minutes, so the three may come twice. */
async function untilRefused(attempt) {
  for (let count = 0; count <= 6; count++) {
    const answer = await attempt();
    if (answer.status === 429 || answer.code) return count >= 3 && answer;
  }
}

test("turns are counted by address for guests, however many are minted, and by user for the signed-in", async () => {
  useRateLimit();
  const post = (token, address, path = "") => {
    const chat = chatWith(() => "Hello", {}, { token });
    const headers = { "cf-connecting-ip": address, accept: "application/json" };
    return chat.request(path, { body: { agent: chat.agent.name, message: "Hi", prompt: "Hi" }, headers });
  };
  let count = 0;
  const refusal = await untilRefused(() => post(newGuest(), `2001:db8::${++count}`));
  expect([refusal.headers.get("retry-after"), (await refusal.json()).code]).toEqual(["60", "RATE_LIMITED"]);
  expect((await post(newGuest(), "2001:db8:0:1::1")).status).toBe(200);
  const token = await signToken({ sub: "ann" });
  expect((await untilRefused(() => post(token, `192.0.2.${++count}`, "/api/completion"))).status).toBe(429);
  expect((await post(await signToken({ sub: "bob" }), "2001:db8::1")).status).toBe(200);
});

test("a socket's turns are counted too, while a repeat and a stop always pass", async () => {
  useRateLimit();
  const chat = chatWith(() => ["Going", forever]);
  const socket = await chat.socket();
  let count = 0;
  const send = (id) =>
    socket.ask({ type: "command", command: { type: "send", id, agent: chat.agent.name, message: "Hi" } });
  expect(await untilRefused(() => send(`m${count++}`))).toMatchObject({
    type: "nack",
    code: "RATE_LIMITED",
    retryAfter: 60,
  });
  expect([(await send("m0")).type, (await socket.ask({ type: "command", command: { type: "stop" } })).type]).toEqual([
    "ack",
    "ack",
  ]);
  const page = { body: { url: "/a", text: "A page" } };
  expect((await untilRefused(() => chat.request("/api/me/viewed", page))).status).toBe(429);
});

test("a guest's idle chat expires by itself, and then all else of theirs, leaving no table and no alarm", async () => {
  setLimits({ guestRetentionMs: 1500 });
  const [guest, user] = [chatWith(["Hello"]), chatWith(["Hello"], {}, { token: await signToken({ sub: "kept" }) })];
  await user.ask("Hi");
  await guest.ask({ parts: [file] });
  await guest.json("/api/me/viewed", { body: { url: "/a", text: "A page" } });
  await expect.poll(() => guest.inStore(tablesQuery)).toEqual([]);
  expect([await guest.sql(tablesQuery), await guest.alarm(), await runDurableObjectAlarm(await guest.store())]).toEqual(
    [[], null, false],
  );
  expect([await user.texts(), await runDurableObjectAlarm(await user.store())]).toEqual([["Hi", "Hello"], false]);
});

test("a user's chats expire where the site says so, but not one that runs, and their memories stay", async () => {
  setLimits({ userRetentionMs: 1500 });
  const token = await signToken({ sub: "brief" });
  const [running, idle] = [chatWith([["Going", forever]], {}, { token }), chatWith(["Hello"], {}, { token })];
  await (await running.post("Go")).untilText("Going");
  await idle.ask("Hi");
  await idle.json("/api/me/viewed", { body: { url: "/a", text: "A page" } });
  await expect.poll(idle.texts).toEqual([]);
  expect(await running.texts()).toEqual(["Go", "Going"]);
  await running.command({ type: "stop" });
  await expect.poll(async () => (await idle.json("/api/chats")).chats).toEqual([]);
  expect((await idle.json("/api/me/viewed")).pages).toHaveLength(1);
});
