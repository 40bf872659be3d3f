import { Validator } from "@cfworker/json-schema";
import { expect, test } from "vitest";
import { memoryTools } from "../../src/index.ts";
import { call, chatWith, fetchPath, signToken } from "./support.ts";
import { app } from "./worker.ts";

const document = await (await fetchPath("/api/openapi.json")).json();
const operations = Object.entries(document.paths).flatMap(([path, methods]) =>
  Object.entries(methods).map(([method, operation]) => ({
    ...operation,
    path,
    method: method.toUpperCase(),
    name: `${method} ${path}`,
  })),
);
const guarded = operations.filter(({ security }) => security.length > 0);
const secret = "ZEBRA";

/** A user with something of every kind, each holding the secret, and a valid request for each route. */
async function furnish() {
  const sub = crypto.randomUUID();
  const answers = (_, index) => (index === 0 ? call("remember", { fact: secret }) : index === 1 ? secret : '{"a":1}');
  const chat = chatWith(answers, { tools: memoryTools() }, { token: await signToken({ sub }) });
  await chat.ask({ parts: [{ type: "file", filename: secret, url: `data:text/plain,${secret}` }] });
  await chat.json("/api/me/secrets/github", { method: "PUT", body: { value: secret.repeat(2) } });
  const page = await chat.json("/api/me/viewed", { body: { url: "/a", title: secret, text: secret } });
  const [share, { messages }, { memories }] = [
    await chat.share({ role: "viewer" }),
    await chat.snapshot(),
    await chat.json("/api/me/memories"),
  ];
  await expect.poll(async () => (await chat.json("/api/chats")).chats[0]?.status).toBe("completed");
  const ids = {
    chat: chat.id,
    files: messages[0].parts[0].url.split("/").at(-1),
    shares: share.id,
    memories: memories[0].id,
    viewed: page.id,
    secrets: "github",
    knowledge: "doc",
  };
  const turn = { id: chat.id, agent: chat.agent.name, message: "Hi", prompt: "Hi" };
  const bodies = {
    "patch /api/chat/{id}": { title: "Renamed" },
    "post /api/chat/{id}/commands": { ...turn, id: "one", type: "send" },
    "post /api/chat/{id}/shares": { role: "member" },
    "post /api/turnstile": { token: "solved" },
    "patch /api/me": { model: "other" },
    "post /api/me/adopt": { guestToken: `guest_${"a".repeat(32)}` },
    "post /api/me/viewed": { url: "/b", text: "Text" },
    "put /api/me/secrets/{name}": { value: "another-key" },
    "put /api/knowledge/{id}": { text: "Text" },
  };
  const bodyOf = ({ name, requestBody }) => requestBody && (bodies[name] ?? turn);
  const visit = (operation, token, headers = {}) =>
    fetchPath(
      operation.path.replace(/(\w+)\/{\w+}/g, (_, kind) => `${kind}/${ids[kind]}`),
      {
        method: operation.method,
        body: JSON.stringify(bodyOf(operation)),
        headers: {
          authorization: `Bearer ${token}`,
          accept: "application/json",
          ...(operation.path.endsWith("/ws") && { upgrade: "websocket" }),
          ...headers,
        },
      },
    );
  const paths = ["", "/shares", "/api/chats", "/api/me", "/api/me/memories", "/api/me/viewed"];
  return { chat, sub, share, visit, bodyOf, everything: () => Promise.all(paths.map((path) => chat.json(path))) };
}

/** Calls every route that needs an identity, and checks that the owner has what they had. */
async function walk(tokenFor, headers = {}) {
  const scene = await furnish();
  const [before, token] = [await scene.everything(), await tokenFor(scene)];
  const seen = {};
  for (const operation of guarded) {
    const response = await scene.visit(operation, token, headers);
    seen[operation.name] = { status: response.status, text: response.webSocket ? "" : await response.text() };
  }
  expect(await scene.everything()).toEqual(before);
  return Object.entries(seen);
}

test("the document has every route of the app, and no other", () => {
  const routes = app.routes
    .filter(({ method }) => method !== "ALL")
    .map(({ method, path }) => `${method} ${path.replace(/:(\w+)/g, "{$1}")}`);
  expect(operations.map(({ method, path }) => `${method} ${path}`).sort()).toEqual([...new Set(routes)].sort());
  expect(new Set(operations.map(({ operationId }) => operationId)).size).toBe(operations.length);
});

test("each route takes a body that fits the document, and answers as the document says", async () => {
  const { chat, visit, bodyOf } = await furnish();
  const problems = (schema, value) =>
    new Validator({ ...schema, components: document.components }, "2020-12").validate(value).errors;
  const isLast = ({ method, path }) => (method === "DELETE" ? 100 - path.length : 0);
  for (const operation of operations.toSorted((a, b) => isLast(a) - isLast(b))) {
    const { name, requestBody, responses, security } = operation;
    if (requestBody)
      expect(problems(requestBody.content["application/json"].schema, bodyOf(operation)), name).toEqual([]);
    const response = await visit(operation, security[0]?.admin ? "admin-token" : chat.token);
    // The default agent has no outputSchema, and Turnstile is off, which shows an error's form.
    expect(response.status in responses, name).toBe(!/^post \/api\/(object|turnstile)$/.test(name));
    const { schema } = (responses[response.status] ?? responses.default).content?.["application/json"] ?? {};
    if (schema) expect(problems(schema, await response.json()), name).toEqual([]);
    if (name.endsWith("/commands")) await chat.reaches("completed");
  }
});

test("another user reaches nothing of the owner's on any route", async () => {
  for (const [name, { status, text }] of await walk(() => signToken({ sub: "stranger" })))
    expect([name, status < 500, text.includes(secret)]).toEqual([name, true, false]);
});

test("a viewer can read the chat, and is refused on every other route", async () => {
  for (const [name, { status }] of await walk(({ share }) => share.token)) {
    if (name === "post /api/turnstile") continue;
    const reads = name.startsWith("get /api/chat/{id}") && !name.endsWith("/shares");
    expect([name, status]).toEqual([
      name,
      reads ? expect.toBeOneOf([101, 200, 204]) : name.includes("knowledge") ? 401 : 403,
    ]);
  }
});

test("a share opens no other chat of its owner's, and its role cannot be changed", async () => {
  const { chat, share } = await furnish();
  expect(await chat.as(share.token).json("/api/chat/other")).toMatchObject({ http: 403 });
  expect(await chat.as(share.token.replace("viewer", "member")).send("Hi")).toMatchObject({ http: 403 });
  expect(await chat.as(share.token.slice(0, -4)).snapshot()).toMatchObject({ http: 401 });
});

test("the owner's expired token gets 401 on every route", async () => {
  for (const [name, { status }] of await walk(({ sub }) => signToken({ sub, exp: 1 })))
    expect([name, status]).toEqual([name, 401]);
});

test("a foreign origin is refused on every route, even with the owner's token", async () => {
  for (const [name, { status }] of await walk(({ chat }) => chat.token, { origin: "https://evil.test" }))
    expect([name, status]).toEqual([name, name.includes("knowledge") ? 401 : 403]);
});
