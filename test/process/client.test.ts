import { SignJWT } from "jose";
import { expect, onTestFinished, test, vi } from "vitest";
import { connectChat, deleteChat, listChats, openChat, PerdureError } from "../../src/client/index.ts";
import { authSecret, call, callsOf, forever, gate, refuse, textOf, typesOf, useStage } from "../support/stage.ts";

const stage = useStage();
const accessTo = ({ url, id, token }) => ({ url, chatId: id, token });

function connect(chat, options = {}) {
  const client = connectChat({ ...accessTo(chat), ...options });
  onTestFinished(() => client.close());
  return client;
}

const sign = (exp) =>
  new SignJWT({ sub: "ann", exp }).setProtectedHeader({ alg: "HS256" }).sign(new TextEncoder().encode(authSecret));
const shows = (client, texts) => expect.poll(() => client.state.messages.map(textOf)).toEqual(texts);

function memoryStorage() {
  const items = new Map();
  return {
    getItem: (key) => items.get(key) ?? null,
    setItem: items.set.bind(items),
    removeItem: items.delete.bind(items),
  };
}

test("traffic is silently dropped, a message is typed and the token expires: the client renews and delivers once", async () => {
  const held = gate();
  const [valid, expired] = [await sign(9_999_999_999), await sign(1)];
  const chat = stage.chat([["One ", held.wait, "two"], "Three"], { token: valid });
  let token = valid;
  const client = connect(chat, { token: () => token, heartbeatMs: 500 });
  await client.send("A");
  await shows(client, ["A", "One "]);

  stage.worker.network.goSilent();
  token = expired;
  held.open();
  const sent = client.send("B");
  await expect.poll(() => client.state.connection).toBe("reconnecting");
  expect(typesOf(client.state.outbox)).toEqual(["send"]);
  stage.worker.network.restore();
  await expect.poll(() => client.state.error?.code).toBe("UNAUTHORIZED");
  token = valid;
  await sent;
  await shows(client, ["A", "One two", "B", "Three"]);
  expect(client.state).toMatchObject({ connection: "open", error: undefined, outbox: [] });
  expect(await chat.texts()).toEqual(["A", "One two", "B", "Three"]);
});

test("a message typed offline survives a reload, and arrives once", async () => {
  const chat = stage.chat(["Hello"]);
  const storage = memoryStorage();
  stage.worker.network.goDown();
  const first = connect(chat, { storage });
  const unsent = first.send("Hi");
  first.close();
  await expect(unsent).rejects.toBeInstanceOf(PerdureError);
  const [second, twin] = [connect(chat, { storage }), connect(chat, { storage })];
  stage.worker.network.restore();
  await Promise.all([shows(second, ["Hi", "Hello"]), shows(twin, ["Hi", "Hello"])]);
  expect(chat.model.requests).toHaveLength(1);
});

test("a token that cannot get better closes the client, with the reason", async () => {
  const client = connect(stage.chat([]), { token: "nonsense" });
  await expect(client.send("Hi")).rejects.toMatchObject({ code: "UNAUTHORIZED" });
  expect(client.state.connection).toBe("closed");
});

test("a page tool runs once with three tabs open and then a reload", async () => {
  const chat = stage.chat([call("paint", { colour: "red" }), "Painted"]);
  const runs = [];
  const tools = { paint: { execute: (input) => runs.push(input) } };
  const storage = memoryStorage();
  const tabs = [connect(chat, { tools, storage }), connect(chat, { tools }), connect(chat, { tools })];
  await tabs[0].send("Paint");
  for (const tab of tabs) await shows(tab, ["Paint", "Painted"]);
  await shows(connect(chat, { tools, storage }), ["Paint", "Painted"]);
  expect(runs).toEqual([{ colour: "red" }]);
});

test("a message with a file of 10 MB goes over the socket", async () => {
  const chat = stage.chat(["Read"]);
  const client = connect(chat);
  const url = `data:application/pdf;base64,${Buffer.alloc(10 * 2 ** 20, "%PDF-1.7 ").toString("base64")}`;
  await client.send({ parts: [{ type: "file", mediaType: "application/pdf", url }] });
  await shows(client, ["", "Read"]);
});

test("the handle streams by type and agent, and gives text, output and state", async () => {
  const chat = stage.chat([call("work"), ['{"city":', '"Rome"}']]);
  const handle = openChat({ ...accessTo(chat), agent: "planner" });
  await handle.send("Plan");
  const chunks = await Array.fromAsync(handle.stream({ types: ["tool-output-available"], agents: ["planner"] }));
  expect(chunks).toMatchObject([{ output: "done" }]);
  expect(await Array.fromAsync(handle.stream({ agents: ["main"] }))).toEqual([]);
  expect(await handle.result()).toMatchObject({ status: "completed", output: { city: "Rome" } });
  expect([await handle.text(), await handle.state()]).toEqual(['{"city":"Rome"}', await chat.snapshot()]);

  await expect.poll(() => listChats(accessTo(chat))).toMatchObject({ chats: [{ id: chat.id, status: "completed" }] });
  await deleteChat(accessTo(chat));
  expect((await listChats(accessTo(chat))).chats).toEqual([]);
});

test("the handle interrupts, resumes, approves and retries, and throws typed errors", async () => {
  const chat = stage.chat([[forever], call("refund"), refuse(402, "Broke"), "Done"]);
  const handle = openChat(accessTo(chat));
  await expect(handle.resume()).rejects.toMatchObject({ name: "PerdureError", code: "CONFLICT", status: 409 });
  await handle.send("Go");
  await expect.poll(() => chat.model.open).toBe(1);
  await handle.interrupt();
  expect(await handle.canResume()).toBe(true);
  await handle.resume();
  const { status, message } = await handle.result();
  expect(status).toBe("waiting");
  await handle.command({ type: "approve", approvalId: callsOf(message)[0].approval.id, approved: true });
  await expect(handle.text()).rejects.toMatchObject({ code: "MODEL_QUOTA" });
  await handle.retry();
  expect([await handle.text(), await handle.canResume()]).toEqual(["Done", false]);
});

test("a client that is refused again and again comes to try only every few minutes, and still takes a good token", async () => {
  const waits = [];
  const real = setTimeout;
  const timers = vi.spyOn(globalThis, "setTimeout").mockImplementation((work, ms, ...rest) => {
    if (work.name === "connect") waits.push(ms);
    return real(work, work.name === "connect" ? 20 : ms, ...rest);
  });
  onTestFinished(() => timers.mockRestore());
  const chat = stage.chat([]);
  let token = "not-valid";
  const client = connectChat({ url: chat.url, chatId: chat.id, token: () => token });
  onTestFinished(() => client.close());
  await expect.poll(() => waits.at(-1)).toBeGreaterThan(150_000);
  token = chat.token;
  await expect.poll(() => client.state.connection).toBe("open");
});

test.for(["stop", "interrupt"])("%s closes the provider's connection, and a tool's", async (verb, { annotate }) => {
  const [talking, working] = [stage.chat([["One", forever]]), stage.chat([call("work")])];
  working.holdEffects(forever);
  for (const [chat, request] of [
    [talking, () => talking.model.requests[0]],
    [working, () => working.effects()[0]],
  ]) {
    const handle = openChat(accessTo(chat));
    await handle.send("Go");
    await expect.poll(request).toBeDefined();
    const askedAt = Date.now();
    await handle[verb]();
    await expect.poll(() => request().closedAt).toBeDefined();
    await annotate(
      `${verb} reached the ${chat === talking ? "provider" : "tool"} in ${request().closedAt - askedAt} ms.`,
    );
  }
});
