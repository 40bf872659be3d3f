import { env } from "cloudflare:workers";
import { SignJWT } from "jose";
import { expect, test } from "vitest";
import { chatApi, chatWith, fetchPath, newGuest, signToken } from "./support.ts";
import { app, identify } from "./worker.ts";

app.get("/mine", identify, (c) => c.json(c.var.user));

const bearer = (token) => ({ authorization: `Bearer ${token}` });
const get = (headers, settings = {}, url = "https://chat.test/api/chats") =>
  app.request(url, { headers }, { ...env, ...settings });

test("a request with no token becomes a guest, whose cookie counts only from the Worker's own origin", async () => {
  const first = await fetchPath("/mine");
  const token = first.headers.get("x-guest-token");
  expect(first.headers.get("set-cookie")).toMatch(/HttpOnly; Secure; SameSite=Lax/);
  const guest = await first.json();
  expect(JSON.stringify(guest)).not.toContain(token);

  const cookie = first.headers.get("set-cookie").split(";")[0];
  for (const headers of [{ cookie }, { cookie, origin: "https://chat.test" }, bearer(token)]) {
    expect(await (await fetchPath("/mine", { headers })).json()).toEqual(guest);
  }
  const foreign = await get({ cookie, origin: "https://shop.test" }, { ALLOWED_ORIGINS: "shop.test" });
  expect([foreign.status, (await foreign.json()).error]).toEqual([
    401,
    expect.stringContaining("Authorization: Bearer"),
  ]);
  expect(foreign.headers.get("access-control-allow-origin")).toBe("https://shop.test");
});

test("the same chat id is another chat for another user, issuer or kind", async () => {
  const chat = chatWith(["Hello"], {}, { token: await signToken({ sub: "ann" }) });
  await chat.ask("Private");
  const seenBy = (token) => chatApi(fetchPath, { id: chat.id, token }).texts();
  expect(await seenBy(await signToken({ sub: "ann", fresh: true }))).toEqual(["Private", "Hello"]);
  for (const token of [await signToken({ sub: "bob" }), await signToken({ sub: "ann", iss: "other" }), newGuest()]) {
    expect(await seenBy(token)).toEqual([]);
  }
});

test("a client cannot speak for another caller, and no token is stored", async () => {
  const chat = chatWith(["Hello"], { instructions: ({ user }) => `For a ${user.kind}` });
  const forged = encodeURIComponent(JSON.stringify({ user: { id: "ann", kind: "user" } }));
  await (
    await chat.stream("", { body: { agent: chat.agent.name, message: "Hi" }, headers: { "x-perdure-caller": forged } })
  ).until();
  expect(chat.prompt()[0].content).toBe("For a guest");
  expect(JSON.stringify(await chat.sql("SELECT * FROM journal"))).not.toContain(chat.token);
});

test("a bad or expired token is a 401, never a guest", async () => {
  const unsigned = `${btoa('{"alg":"none"}')}.${btoa('{"sub":"ann","exp":9999999999}')}.`;
  const wrongKey = await new SignJWT({ sub: "ann", exp: 9999999999 })
    .setProtectedHeader({ alg: "HS256" })
    .sign(new Uint8Array(32));
  const signed = [{ sub: "ann", exp: 1 }, { sub: "ann", exp: undefined }, {}, { sub: "" }].map(signToken);
  for (const token of ["guest_short", "nonsense", "", unsigned, wrongKey, ...(await Promise.all(signed))]) {
    const response = await get(bearer(token));
    expect([response.status, (await response.json()).code, response.headers.get("x-guest-token")]).toEqual([
      401,
      "UNAUTHORIZED",
      null,
    ]);
  }
});

test("GUESTS=off admits only signed tokens", async () => {
  const statuses = [{}, bearer(newGuest()), bearer(await signToken({ sub: "ann" }))].map(
    async (headers) => (await get(headers, { GUESTS: "off" })).status,
  );
  expect(await Promise.all(statuses)).toEqual([401, 401, 200]);
});

test.each([
  ["https://shop.test", "https://shop.test, other.test", 200],
  ["https://a.b.shop.test", "*.shop.test", 200],
  ["https://evilshop.test", "*.shop.test", 403],
  ["https://shop.test.evil.test", "shop.test", 403],
  ["http://shop.test", "https://shop.test", 403],
  ["https://shop.test:8443", "https://shop.test", 403],
  ["null", "*", 403],
  ["https://shop.test", undefined, 403],
  ["http://localhost:3000", undefined, 403],
])("the origin %s with ALLOWED_ORIGINS=%s gets %i", async (origin, ALLOWED_ORIGINS, status) => {
  expect((await get({ origin, ...bearer(newGuest()) }, { ALLOWED_ORIGINS })).status).toBe(status);
});

test("a Worker on loopback admits loopback pages, and answers their preflight", async () => {
  const headers = { origin: "http://localhost:3000", "access-control-request-headers": "authorization,x-own" };
  const preflight = await app.request("http://127.0.0.1:8787/api/chat", { method: "OPTIONS", headers }, env);
  expect([preflight.status, preflight.headers.get("access-control-allow-headers")]).toEqual([
    204,
    "authorization,x-own",
  ]);
  const response = await get({ ...headers, ...bearer(newGuest()) }, {}, "http://127.0.0.1:8787/api/chats");
  expect(response.headers.get("access-control-expose-headers")).toMatch(
    /x-chat-id.*x-workflow-run-id.*x-workflow-stream-tail-index/,
  );
});

test("a socket takes its token from the query or a subprotocol, and checks the origin", async () => {
  const open = (query, headers = {}) =>
    fetchPath(`/api/chat/a/ws${query}`, { headers: { upgrade: "websocket", ...headers } });
  const offered = await open("", { "sec-websocket-protocol": `perdure, bearer.${newGuest()}` });
  expect([offered.status, offered.headers.get("sec-websocket-protocol")]).toEqual([101, "perdure"]);
  expect((await open(`?token=${newGuest()}`)).status).toBe(101);
  expect((await open("")).headers.get("set-cookie")).toContain("perdure_guest");
  expect((await open("?token=bad")).status).toBe(401);
  expect((await open(`?token=${newGuest()}`, { origin: "https://evil.test" })).status).toBe(403);
});

test("an agent's authorize decides who may use it", async () => {
  const authorize = (user) => user.claims.role === "staff";
  expect(await chatWith([], { authorize }).ask("Hi")).toMatchObject({ http: 403, code: "FORBIDDEN" });
  const token = await signToken({ sub: "ann", role: "staff" });
  expect((await chatWith(["Hello"], { authorize }, { token }).ask("Hi")).text).toBe("Hello");
});
