import { expect, test } from "vitest";
import { admin } from "../../src/plugins/admin/index.ts";
import { ann, bob, serveAdmin, staffNamed } from "./staff.ts";
import {
  call,
  chatWith,
  fetchPath,
  newGuest,
  serve,
  signToken,
  spyTool,
  tablesQuery,
  think,
  userMessage,
} from "./support.ts";

const withToken = (token, headers = {}) =>
  fetchPath("/api/admin/me", { headers: { authorization: `Bearer ${token}`, ...headers } });

test("without the plugin there is no console, and ADMIN_TOKEN reads no chat", async () => {
  const chat = chatWith(["Hello"]);
  await chat.ask("Hi");
  expect([(await fetchPath("/admin/")).status, (await ann.read(chat)).http]).toEqual([404, 404]);
  expect((await chat.as("admin-token").snapshot()).http).toBe(401);
  expect(await chat.snapshot()).not.toHaveProperty("mode");
});

test("every route for staff refuses everyone else", async () => {
  const { app } = serve({ plugins: [admin({ isStaff: ({ claims }) => claims.role === "support" })] });
  const chat = chatWith(["Hello"], {}, { token: await signToken({ sub: "customer" }) });
  await chat.ask("Hi");
  const share = await chat.share({ role: "member" });
  const support = await signToken({ sub: "sam", role: "support", name: "Sam" });
  const routes = app.routes.filter(({ method, path }) => method !== "ALL" && path.startsWith("/api/admin"));
  expect(routes.length).toBeGreaterThan(14);
  for (const { method, path } of routes) {
    const rest = path.slice("/api/admin".length).replace("/chats/:key", await ann.pathOf(chat));
    for (const token of ["", chat.token, newGuest(), `${share.token}~${support}`, "wrong"]) {
      const { status } = await staffNamed("Eve", token).request(rest.replace(":kind", "user"), { method });
      expect([path, [401, 403].includes(status)]).toEqual([path, true]);
    }
  }
  expect(await staffNamed("Not my name", support).json("/me")).toEqual({ id: "sam", name: "Sam" });
  expect(await chat.texts()).toEqual(["Hi", "Hello"]);
});

test.each([
  ["throws", () => Promise.reject(new Error("The database is down"))],
  ["gives something other than true", () => "yes"],
])("an isStaff that %s admits nobody", async (_, isStaff) => {
  serveAdmin({ isStaff });
  expect((await withToken(await signToken({ sub: "sam" }))).ok).toBe(false);
});

test("a token in a URL and a page of another origin are refused, and the console's page has a strict policy", async () => {
  serveAdmin();
  expect((await fetchPath("/api/admin/me?token=admin-token")).status).toBe(401);
  expect((await withToken("admin-token", { origin: "https://evil.test" })).status).toBe(403);
  const policy = (await fetchPath("/admin/")).headers.get("content-security-policy");
  expect(policy).toMatch(/default-src 'none'.*frame-ancestors 'none'.*require-trusted-types-for 'script'/);
  expect(policy).not.toContain("unsafe");
});

test("after ten wrong guesses an address must wait, even with the right token, on every route that takes it", async () => {
  serveAdmin();
  const from = { "cf-connecting-ip": "203.0.113.9" };
  for (let count = 0; count < 15; count++) expect((await withToken("one stale token", from)).status).toBe(401);
  for (let count = 0; count < 9; count++) expect((await withToken(`guess-${count}`, from)).status).toBe(401);
  const refused = await withToken("admin-token", from);
  expect([refused.status, Number(refused.headers.get("retry-after")) > 800]).toEqual([429, true]);
  const headers = { ...from, authorization: "Bearer admin-token" };
  expect((await fetchPath("/api/knowledge", { headers })).status).toBe(429);
  expect((await withToken("admin-token", { "cf-connecting-ip": "203.0.113.10" })).status).toBe(200);
});

test("staff see the page's context and what is withheld, and never a user's keys", async () => {
  serveAdmin();
  const tools = { look: spyTool(() => "The margin is 40%") };
  const chat = chatWith([[think("A quiet thought"), call("look")], "Done"], {
    tools,
    withhold: { reasoning: true, toolResults: true },
  });
  await chat.json("/api/me/secrets/github", { method: "PUT", body: { value: "ghp_secret_of_the_user" } });
  await chat.ask("Hi", { context: { path: "/orders" } });
  expect(JSON.stringify(await chat.snapshot())).not.toMatch(/quiet thought|margin|orders/);
  expect(JSON.stringify((await ann.read(chat)).withheld)).toMatch(/\/orders.*quiet thought.*margin/);
  const { kind, id } = await chat.owner();
  const all = [ann.read(chat), ann.read(chat, "/trace"), ann.json(`/users/${kind}/${id}/export`)];
  expect(JSON.stringify(await Promise.all(all))).not.toMatch(/ghp_secret|sealed/);
});

test("staff export and erase one guest, and each action is logged with who did it", async () => {
  serveAdmin();
  const chat = chatWith(["One", "Two"]);
  const file = { type: "file", mediaType: "text/plain", filename: "a.txt", url: "data:text/plain;base64,SGk=" };
  await chat.ask({ parts: [...userMessage("", "Look").parts, file] });
  await chat.command({ type: "regenerate" });
  await chat.reaches("completed");
  const other = chatWith(["Stays"]);
  await other.ask("Hi");
  await expect.poll(async () => (await chat.json("/api/chats")).chats).toHaveLength(1);
  const owner = await chat.owner();
  const path = `/users/guest/${owner.id}`;

  const { user, chats } = await ann.json(`${path}/export`);
  expect([user, chats]).toMatchObject([owner, [{ id: chat.id, files: [{ base64: "SGk=" }], messages: { length: 3 } }]]);
  await ann.command(chat, { type: "note", message: "Asked to be erased" });
  await expect.poll(async () => (await ann.json("/log")).actions[0].action).toBe("note");
  await bob.json(path, { method: "DELETE" });
  await expect.poll(() => ann.lines(chat)).toEqual([]);
  await expect.poll(() => chat.sql(tablesQuery)).toEqual([]);
  expect([(await ann.json(`${path}/export`)).chats, await other.texts()]).toEqual([[], ["Hi", "Stays"]]);

  const { actions } = await ann.json("/log?limit=4");
  expect(actions.map(({ staff, action }) => `${staff.name} ${action}`)).toEqual([
    "Ann export-user",
    "Bob erase-user",
    "Ann note",
    "Ann export-user",
  ]);
  expect(JSON.stringify(actions)).not.toContain("Asked to be");
});

test.each([
  ["/chats/nonsense", 404],
  ["/chats?status=sleepy", 400],
  ["/chats?cursor=7", 400],
  ["/stats?days=0", 400],
  ["/users/site/knowledge/export", 400],
])("GET %s gets %i and a sentence", async (path, http) => {
  serveAdmin();
  expect(await ann.json(path)).toMatchObject({ http, error: expect.stringMatching(/\w+ \w+/) });
});
