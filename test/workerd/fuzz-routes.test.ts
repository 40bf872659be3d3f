import { env } from "cloudflare:workers";
import * as fc from "fast-check";
import { CompactSign } from "jose";
import { expect, test } from "vitest";
import * as z from "zod";
import { mutated, mutations } from "../support/fuzz/mutate.ts";
import { hostileString, inHeader, inUrl, splice, spliced } from "../support/fuzz/strings.ts";
import { expectBothOutcomes, fuzzChats, judge, seeded } from "./fuzz/scenes.ts";
import { chatWith, fetchPath, newGuest, signToken } from "./support.ts";

const splices = fc.array(splice, { maxLength: 1 });

async function fuzz(input, numRuns, attempt) {
  const statuses = [];
  const property = fc.asyncProperty(input, async (value) => void statuses.push(await attempt(value)));
  await fc.assert(property, { ...seeded, numRuns });
  expectBothOutcomes(statuses);
}

test("no body or query of the other routes gets a 500 or spoils a chat", () => {
  const writer = chatWith(() => '{"city":"Rome"}', { outputSchema: z.object({ city: z.string() }) }).agent.name;
  const input = fc.tuple(fc.nat(9999), mutations, splices);
  return fuzzChats(input, { numRuns: 12, batch: 40 }, async (chat, [which, changes, splices]) => {
    const odd = (valid) => inUrl(spliced(valid, splices));
    const page = { url: "https://shop.test/a?b=1", title: "Tea", text: "Green tea" };
    const routes = [
      ["PATCH", "", { title: "Mine" }],
      ["PATCH", "/api/me", { tabs: { open: [chat.id], active: chat.id }, model: null }],
      ["GET", "/api/me"],
      ["POST", "/api/me/viewed", page],
      ["GET", "/api/me/viewed"],
      ["DELETE", `/api/me/viewed/${odd("a")}`],
      ["DELETE", `/api/me/memories/${odd("a")}`],
      ["PUT", `/api/me/secrets/${odd("github")}`, { value: "a-token-of-a-user" }],
      ["DELETE", `/api/me/secrets/${odd("github")}`],
      ["GET", `/api/chats?q=${odd("fine")}`],
      ["GET", `/api/chats?limit=${odd("5")}&offset=${odd("0")}`],
      ["PUT", `/api/knowledge/${odd("doc")}`, page],
      ["DELETE", `/api/knowledge/${odd("doc")}`],
      ["GET", `/api/knowledge?q=${odd("tea")}`],
      ["GET", `/api/knowledge?limit=${odd("5")}&offset=${odd("0")}`],
      ["POST", `/api/completion?format=${odd("text")}`, { prompt: "Hi", agent: writer, context: { a: 1 } }],
      ["POST", `/api/object?agent=${odd(writer)}`, { to: ["Italy"] }],
    ];
    const [method, path, valid] = routes[which % routes.length];
    const headers = path.startsWith("/api/knowledge") ? { authorization: `Bearer ${env.ADMIN_TOKEN}` } : {};
    const init = { method, headers, body: valid && mutated(valid, changes) };
    return judge(await chat.request(path, init), [path, init]);
  });
});

test("/health answers whatever agent is named", async () => {
  const property = fc.asyncProperty(hostileString, async (name) => {
    expect(await judge(await fetchPath(`/health?agent=${inUrl(name)}`), name)).toBe(200);
  });
  await fc.assert(property, { ...seeded, numRuns: 50 });
});

const doors = [
  (token) => ["/api/chat/a", { headers: { authorization: `Bearer ${inHeader(token)}` } }],
  (token) => ["/api/me", { headers: { authorization: `Bearer ${inHeader(token)}` } }],
  (token) => [`/api/chat/a/ws?token=${inUrl(token)}`, { headers: { upgrade: "websocket" } }],
  (token) => [
    "/api/chat/a/ws",
    { headers: { upgrade: "websocket", "sec-websocket-protocol": `perdure, bearer.${inHeader(token)}` } },
  ],
];
const door = fc.constantFrom(...doors);

test("a token that was tampered with is a 401, at every door", async () => {
  const token = await signToken({ sub: "ann" });
  await fuzz(fc.tuple(door, splices), 200, async ([through, splices]) => {
    const given = spliced(token, splices);
    const status = await judge(await fetchPath(...through(given)), given);
    // Spaces around a token, and the unused bits of its last character, are not part of it.
    if (!given.includes(token.slice(0, -1))) expect(status, JSON.stringify(given)).toBe(401);
    return status;
  });
});

test("a signed token with any claims is a user who can chat, or a 401", async () => {
  const { name } = chatWith(() => "Fine").agent;
  const valid = { sub: "ann", iss: "shop", exp: 9_999_999_999, nbf: 1, name: "Ann", roles: ["a"] };
  const secret = new TextEncoder().encode(env.AUTH_SECRET);
  await fuzz(fc.tuple(door, mutations), 120, async ([through, changes]) => {
    const claims = mutated(valid, changes);
    const token = await new CompactSign(new TextEncoder().encode(claims))
      .setProtectedHeader({ alg: "HS256" })
      .sign(secret);
    const status = await judge(await fetchPath(...through(token)), claims);
    expect([101, 200, 401], JSON.stringify(claims)).toContain(status);
    if (status !== 200) return status;
    const headers = { authorization: `Bearer ${token}`, accept: "application/json" };
    const body = JSON.stringify({ agent: name, message: "Hi" });
    expect(
      await (await fetchPath("/api/chat", { method: "POST", headers, body })).json(),
      JSON.stringify(claims),
    ).toMatchObject({ text: "Fine" });
    return status;
  });
});

test("no header gets a 500", () => {
  const guest = newGuest();
  const valid = Object.entries({
    authorization: `Bearer ${guest}`,
    cookie: `a=b; perdure_guest=${guest}`,
    origin: "https://chat.test",
    accept: "text/markdown",
    "content-type": "application/json",
    "last-event-id": "0",
    "sec-websocket-protocol": `perdure, bearer.${guest}`,
    "access-control-request-method": "POST",
    "access-control-request-headers": "authorization, content-type",
  });
  const route = fc.constantFrom("/api/chat/a/export", "/api/chat/a/stream", "/api/chat/a/ws", "/api/chats", "/health");
  const sent = fc.array(fc.tuple(fc.constantFrom(...valid), splices), { maxLength: 4 });
  return fuzz(fc.tuple(fc.constantFrom("GET", "GET", "OPTIONS"), route, sent), 300, async ([method, path, sent]) => {
    const headers = Object.fromEntries(
      sent.map(([[name, value], splices]) => [name, inHeader(spliced(value, splices))]),
    );
    if (path.endsWith("/ws") && method === "GET") headers.upgrade = "websocket";
    return judge(await fetchPath(path, { method, headers }), [method, path, headers]);
  });
});
