import { evictDurableObject, runDurableObjectAlarm, runInDurableObject } from "cloudflare:test";
import { env, exports } from "cloudflare:workers";
import { decodeJwt, SignJWT } from "jose";
import { afterEach, expect, onTestFinished, vi } from "vitest";
import * as z from "zod";
import { applyEvents } from "../../src/client/index.ts";
import { createServer, defineAgent, defineTool, defineWorkflow, sendCommand } from "../../src/index.ts";
import { sha256 } from "../../src/protocol/ids.ts";
import { chatKinds, userKinds } from "../../src/storage/stored-kinds.ts";
import { objectNameOf, stubOf } from "../../src/support/object-stub.ts";
import { storeNameOf, userStoreOf } from "../../src/user/client/stores.ts";
import { chatApi } from "../support/api.ts";
import { createProvider } from "../support/provider/provider.ts";
import { agents, meters, switchServer } from "./worker.ts";

export * from "../support/api.ts";
export * from "../support/provider/pieces.ts";

export const provider = createProvider();
vi.stubGlobal("fetch", provider.fetch);
afterEach(() => expect(provider.rejections.splice(0)).toEqual([]));

export const fetchPath = (path, init?) => exports.default.fetch(`https://chat.test${path}`, init);

let serverOptions = {};

/** Gives the Worker, and the objects that wake from now on, these limits until the test ends. */
export function setLimits(limits) {
  serve({ limits });
}

/** Gives the Worker, and the objects that wake from now on, these server options until the test ends. */
export function serve(options) {
  const before = serverOptions;
  serverOptions = { limits: before.limits, ...(options.limits && !options.plugins && before), ...options };
  const server = createServer({ agents, userKeys: ["model", "github"], ...serverOptions });
  switchServer(server);
  onTestFinished(() => {
    serverOptions = {};
    switchServer();
  });
  return server;
}

export const storeStubOf = async (owner) => stubOf(env, "USER_STORE", await storeNameOf(owner));
export const indexShards = () =>
  Array.from({ length: 8 }, (_, n) => stubOf(env, "USER_STORE", `plugin:chat-index:${n}`));

/** Gives the Worker these settings until the test ends, or until the function that it returns is called. */
export function useSettings(settings) {
  const before = Object.fromEntries(Object.keys(settings).map((name) => [name, env[name]]));
  const restore = () => void Object.assign(env, before);
  Object.assign(env, settings);
  onTestFinished(restore);
  return restore;
}

export const tablesQuery = "SELECT name FROM sqlite_master WHERE name NOT GLOB '_*'";

/** A table is made with its first row, so one that is missing is empty. */
export function rowsOf({ storage }, query) {
  try {
    return storage.sql.exec(query).toArray();
  } catch (error) {
    const [, table] = /no such table: (\w+)/.exec(String(error)) ?? [];
    if (table in chatKinds || table in userKinds || table === "passages") return [];
    throw error;
  }
}

export const allGuests = { kind: "site", id: "guests" };

/** A tool that takes any object, and keeps the inputs that it ran with. */
export function spyTool(execute = (_input, _context): unknown => "ok", options = {}) {
  const runs = [];
  const tool = defineTool({
    inputSchema: z.looseObject({}),
    execute(input, context) {
      runs.push(input);
      return execute(input, context);
    },
    ...options,
  });
  return Object.assign(tool, { runs });
}

/** An agent that no client can name, with a model of its own. */
export function helper(name, answers, options = {}) {
  const id = `${name}-${crypto.randomUUID()}`;
  const script = provider.script(id, answers);
  return Object.assign(defineAgent({ name, model: id, ...options }), {
    script,
    prompt: (index = -1) => script.requests.at(index).messages,
  });
}

/** A new chat with a new agent, whose model gives these answers. */
export function chatWith(answers, options = {}, access = {}) {
  const name = `agent-${agents.length}`;
  const agent = options.run ? defineWorkflow({ name, ...options }) : defineAgent({ name, model: name, ...options });
  agents.push(agent);
  const model = provider.script(name, answers);
  const api = chatApi(fetchPath, { agent: name, ...access });
  const owner = async () =>
    api.token.startsWith("guest_")
      ? { kind: "guest", id: await sha256(api.token) }
      : { kind: "user", id: decodeJwt(api.token).sub };
  const store = async () => storeStubOf(await owner());
  const stub = async () => stubOf(env, "CHAT_SESSION", await objectNameOf(await owner(), api.id));
  const inside = async (work) => runInDurableObject(await stub(), (_, state) => work(state));
  return {
    ...api,
    agent,
    model,
    owner,
    stub,
    inside,
    store,
    inStore: async (query) => runInDurableObject(await store(), (_, state) => rowsOf(state, query)),
    /** The typed client of the owner's store. */
    account: async () => userStoreOf(env, await owner()),
    /** The same chat, as another token sees it. */
    as: (token) => withSocket(chatApi(fetchPath, { agent: name, id: api.id, token })),
    share: (body) => api.json("/shares", { body }),
    /** The messages of the model's request with this number; by default, of the last. */
    prompt: (index = -1) => model.requests.at(index).messages,
    results: () => model.requests.at(-1).messages.flatMap(({ role, content }) => (role === "tool" ? content : [])),
    sql: (query) => inside((state) => rowsOf(state, query)),
    meter: async () => ({ ...meters.get((await stub()).id.toString()) }),
    evict: async () => evictDurableObject(await stub()),
    evictStore: async () => evictDurableObject(await store()),
    /** Ends the object at once, with whatever it holds in memory. */
    async crash() {
      await inside((state) => state.storage.sync());
      await inside((state) => state.abort("crash")).catch(() => {});
    },
    socket: () => openSocket(api),
    fromServer: async (command) => sendCommand(env, { owner: await owner(), chatId: api.id, command }),
    ring: async () => runDurableObjectAlarm(await stub()),
    alarm: () => inside((state) => state.storage.getAlarm()),
  };
}

const withSocket = (api) => ({ ...api, socket: () => openSocket(api) });

/** A raw WebSocket that keeps its frames, and the chat that they add up to. */
export async function openSocket({ request }, path = "/ws") {
  const { webSocket } = await request(path, { headers: { upgrade: "websocket" } });
  const self = {
    frames: [],
    events: [],
    chat: undefined,
    closed: undefined,
    close: () => webSocket.close(1000),
    send: (frame) => webSocket.send(typeof frame === "string" || frame.byteLength ? frame : JSON.stringify(frame)),
    /** Sends a frame, and gives the first frame after it that is not about events. */
    async ask(frame) {
      const seen = self.frames.length;
      const find = () => self.frames.slice(seen).find(({ type }) => type !== "events" || frame.type === "subscribe");
      self.send(frame);
      await expect.poll(find, { interval: 2 }).toBeDefined();
      return find();
    },
    resume(from) {
      self.chat = from;
      self.send({ type: "subscribe", cursor: from?.cursor });
    },
    async subscribe(from?) {
      self.chat = from;
      await self.ask({ type: "subscribe", cursor: from?.cursor });
      return self;
    },
  };
  webSocket.accept();
  webSocket.addEventListener("close", ({ code }) => {
    self.closed = code;
  });
  webSocket.addEventListener("message", ({ data }) => {
    if (typeof data !== "string") return void self.frames.push({ type: "audio" });
    const { type, ...frame } = data === "pong" ? { type: "pong" } : JSON.parse(data);
    self.frames.push({ type, ...frame });
    if (type === "snapshot") self.chat = frame;
    if (type !== "events") return;
    self.events.push(...frame.events);
    self.chat = applyEvents(self.chat, frame.events);
  });
  return self;
}

export function signToken(claims) {
  const token = new SignJWT({ exp: Math.floor(Date.now() / 1000) + 600, ...claims });
  return token.setProtectedHeader({ alg: "HS256" }).sign(new TextEncoder().encode(env.AUTH_SECRET));
}
