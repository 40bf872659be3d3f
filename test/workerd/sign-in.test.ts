import { env } from "cloudflare:workers";
import { exportJWK, generateKeyPair, SignJWT } from "jose";
import { expect, onTestFinished, test, vi } from "vitest";
import { createServer, memoryTools, PerdureError, signToken } from "../../src/index.ts";
import { ownKey } from "../support/provider/provider.ts";
import {
  call,
  callsOf,
  chatWith,
  fetchPath,
  forever,
  newGuest,
  provider,
  spyTool,
  tablesQuery,
  textOf,
} from "./support.ts";
import { agents, app } from "./worker.ts";

const tokenFor = (id = crypto.randomUUID(), more = {}) => signToken({ secret: env.AUTH_SECRET, id, ...more });
const me = async (token, settings, server = app) => {
  const response = await server.request(
    "https://chat.test/api/me",
    { headers: token && { authorization: `Bearer ${token}` } },
    { ...env, ...settings },
  );
  const { user, code } = await response.json();
  return user ?? [response.status, code];
};

test("a token is checked against a key set, its issuer and its audience", async () => {
  const [pair, other] = await Promise.all([0, 1].map(() => generateKeyPair("ES256")));
  const keys = [{ ...(await exportJWK(pair.publicKey)), kid: "one" }];
  const asked = [];
  vi.stubGlobal(
    "fetch",
    async (url) =>
      asked.push(url) && (url.includes("down") ? new Response("", { status: 500 }) : Response.json({ keys })),
  );
  onTestFinished(() => void vi.stubGlobal("fetch", provider.fetch));
  const settings = { AUTH_JWKS_URL: "https://id.test/keys", AUTH_ISSUER: "https://id.test", AUTH_AUDIENCE: "chat" };
  const sign = (claims = {}, key = pair.privateKey, header = {}) =>
    new SignJWT({ sub: "ann", iss: "https://id.test", aud: "chat", exp: 9999999999, ...claims })
      .setProtectedHeader({ alg: "ES256", kid: "one", ...header })
      .sign(key);

  expect(await me(await sign(), settings)).toEqual({ id: "ann", kind: "user", issuer: "https://id.test" });
  const asSecret = new TextEncoder().encode(JSON.stringify(keys[0]));
  const bad = [{ iss: "https://evil.test" }, { aud: "other" }, { exp: 1 }, { exp: undefined }].map((claims) =>
    sign(claims),
  );
  bad.push(
    sign({}, other.privateKey),
    sign({}, other.privateKey, { kid: "two" }),
    sign({}, asSecret, { alg: "HS256" }),
    sign({}, asSecret, { alg: "HS512" }),
  );
  for (const token of [...(await Promise.all(bad)), "nonsense"])
    expect(await me(token, settings)).toEqual([401, "UNAUTHORIZED"]);
  expect(asked).toHaveLength(1);
  expect(await me(await tokenFor("bob"), settings)).toEqual({ id: "bob", kind: "user" });
  expect(await me(await sign(), { ...settings, AUTH_AUDIENCE: undefined })).toEqual([500, "CONFIGURATION_ERROR"]);
  expect(await me(await sign(), { ...settings, AUTH_JWKS_URL: "https://down.test/keys" })).toEqual([
    503,
    "AUTH_UNAVAILABLE",
  ]);
});

test("authenticate names the user, refuses, or leaves the request to the usual tokens, on sockets too", async () => {
  const { app: own } = createServer({
    agents,
    authenticate(request) {
      const token = request.headers.get("authorization");
      if (token === "Bearer banned") throw new PerdureError("FORBIDDEN", "No.");
      return token?.startsWith("Bearer session-") ? { id: token.slice("Bearer session-".length) } : undefined;
    },
  });
  expect(await me("session-ann", { GUESTS: "off" }, own)).toEqual({ id: "ann", kind: "user" });
  expect(await me("banned", {}, own)).toEqual([403, "FORBIDDEN"]);
  expect(await me("session-", {}, own)).toEqual([500, "CONFIGURATION_ERROR"]);
  expect(await me("other", {}, own)).toEqual([401, "UNAUTHORIZED"]);
  expect((await me(newGuest(), {}, own)).kind).toBe("guest");
  const headers = { upgrade: "websocket", "sec-websocket-protocol": "perdure, bearer.session-ann" };
  expect((await own.request("https://chat.test/api/chat/a/ws", { headers }, env)).status).toBe(101);
});

test("authenticate gets no cookie from another origin's page, and a session that has ended is refused", async () => {
  const { app: own } = createServer({
    agents,
    authenticate(request) {
      const exp = Number(request.headers.get("cookie")?.slice("ends=".length));
      return exp ? { id: "ann", claims: { exp } } : undefined;
    },
  });
  const settings = { ...env, ALLOWED_ORIGINS: "https://other.chat.test" };
  const statusOf = async (path, origin, exp, more = {}) =>
    (await own.request(`https://chat.test${path}`, { headers: { origin, cookie: `ends=${exp}`, ...more } }, settings))
      .status;
  const later = Date.now() / 1000 + 600;
  expect(await statusOf("/api/me", "https://chat.test", later)).toBe(200);
  expect(await statusOf("/api/me", "https://chat.test", 1000)).toBe(401);
  expect(await statusOf("/api/me", "https://other.chat.test", later)).toBe(401);
  expect(await statusOf("/api/chat/a/ws", "https://other.chat.test", later, { upgrade: "websocket" })).toBe(401);
});

test("signToken refuses claims that would make a token too long for the Worker", async () => {
  await expect(tokenFor("ann", { claims: { bio: "x".repeat(9000) } })).rejects.toThrow("8192");
});

test("a socket is closed when its token expires, also while the chat hibernates, and an empty chat keeps nothing", async () => {
  const chat = chatWith([], {}, { token: await tokenFor("brief", { expiresInMs: 600_000 }) });
  const lasting = await chat.socket();
  const brief = await chat.as(await tokenFor("brief", { expiresInMs: 4000 })).socket();
  await chat.evict();
  await expect.poll(() => brief.closed).toBe(4001);
  expect((await lasting.subscribe()).closed).toBeUndefined();
  lasting.close();
  await expect.poll(async () => [await chat.sql(tablesQuery), await chat.alarm()]).toEqual([[], null]);
});

const adopt = (user, guest) => user.json("/api/me/adopt", { body: { guestToken: guest.token } });

test("a guest who signs in keeps their chat, with its files, name, memories and keys, and the guest is left with none", async () => {
  const guest = chatWith([call("remember", { fact: "Likes tea" }), "Noted", "More"], {
    tools: memoryTools(),
    instructions: ({ user }) => user.kind,
  });
  await guest.ask({ parts: [{ type: "file", url: "data:text/plain,Soup" }] });
  await expect.poll(guest.alarm).toBeNull();
  await guest.json("", { method: "PATCH", body: { title: "Lunch" } });
  await guest.json("/api/me/secrets/model", { method: "PUT", body: { value: ownKey } });
  const { messages } = await guest.snapshot();
  const user = guest.as(await tokenFor());

  expect(await adopt(user, guest)).toEqual({ chats: { [guest.id]: guest.id }, hasMore: false });
  expect((await user.snapshot()).messages).toEqual(messages);
  expect(await (await user.request(messages[0].parts[0].url)).text()).toBe("Soup");
  expect((await user.json("/api/chats?q=noted")).chats).toMatchObject([{ id: guest.id, title: "Lunch" }]);
  expect((await user.json("/api/me/memories")).memories).toMatchObject([{ text: "Likes tea" }]);
  expect((await user.ask("Go on")).text).toBe("More");
  expect([guest.prompt()[0].content, guest.model.requests.at(-1).headers.get("authorization")]).toEqual([
    "user",
    `Bearer ${ownKey}`,
  ]);
  expect([
    await guest.sql(tablesQuery),
    (await guest.json("/api/chats")).chats,
    (await guest.json("/api/me")).secrets,
  ]).toEqual([[], [], []]);
  expect(await adopt(user, guest)).toEqual({ chats: {}, hasMore: false });
});

test("a reply under way, a queued message, an approval and a schedule all go on as the user's", async () => {
  const whose = spyTool(
    async (_, { user, schedules }) =>
      [user.kind, await schedules.create({ message: "Ring", at: "2099-01-01T00:00Z" })][0],
    { needsApproval: true },
  );
  const running = chatWith([["Half", forever], "Whole", "Next"]);
  const waiting = chatWith([call("whose"), call("whose"), "Done"], { tools: { whose } }, { token: running.token });
  const stream = await (await running.post("One")).untilText("Half");
  await running.send("Two");
  const approve = async (chat) =>
    chat.command({
      type: "approve",
      approvalId: callsOf(await chat.reaches("waiting")).at(-1).approval.id,
      approved: true,
    });
  await waiting.send("Who?");
  await approve(waiting);
  await expect.poll(async () => callsOf(await waiting.reply())).toHaveLength(2);
  const token = await tokenFor();
  await expect.poll(async () => (await running.json("/api/chats")).chats).toHaveLength(2);
  await adopt(running.as(token), running);

  expect((await stream.until()).chunks.at(-1).type).toBe("finish");
  await expect.poll(running.as(token).texts).toEqual(["One", "Whole", "Two", "Next"]);
  await approve(waiting.as(token));
  expect(textOf(await waiting.as(token).reaches("completed"))).toBe("Done");
  expect(waiting.results()).toEqual(["guest", "user"]);
  const moved = chatWith([], {}, { id: waiting.id, token });
  const owners = await moved.sql("SELECT body ->> '$.request.caller.owner.kind' AS kind FROM schedules");
  expect(owners).toEqual([{ kind: "user" }, { kind: "user" }]);
  await expect.poll(moved.alarm).toBe(Date.parse("2099-01-01T00:00Z"));
});

test("a chat whose id the user has already gets another, and both stay whole", async () => {
  const guest = chatWith(["As a guest", "As a user"]);
  await guest.ask({ parts: [{ type: "file", url: "data:text/plain,Soup" }] });
  const user = guest.as(await tokenFor());
  await user.ask("Mine");
  await expect.poll(async () => (await guest.json("/api/chats")).chats).toHaveLength(1);
  const headers = { authorization: `Bearer ${user.token}`, cookie: `perdure_guest=${guest.token}` };
  const { chats } = await (await fetchPath("/api/me/adopt", { method: "POST", headers, body: "{}" })).json();
  const [question, reply] = (await user.json(`/api/chat/${chats[guest.id]}`)).messages;
  expect([await user.texts(), textOf(reply), await (await user.request(question.parts[0].url)).text()]).toEqual([
    ["Mine", "As a user"],
    "As a guest",
    "Soup",
  ]);
});

test("only a signed-in user adopts, and only a guest", async () => {
  const guest = chatWith([]);
  const user = guest.as(await tokenFor());
  expect([await adopt(guest, { token: newGuest() }), await adopt(user, user), await adopt(user, {})]).toMatchObject([
    { http: 403 },
    { http: 400 },
    { http: 400 },
  ]);
});
