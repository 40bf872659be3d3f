import { createServer, defineAgent } from "../../src/index.ts";
import { BaseChatSession } from "../../src/session/runtime/chat-session.ts";
import { BaseUserStore } from "../../src/user/user-store.ts";
import { incoming, incomingRequest } from "./platform.ts";

/** Tests share this Worker's isolate, and add their agents here. */
export const agents = [defineAgent({ name: "default", model: "default" })];

const server = createServer({ agents, userKeys: ["model", "github"] });
export const { app, identify } = server;
let currentApp = app;

/** Counts what the platform bills, for each object: rows, changes of its alarm, and wake-ups. */
export const meters = new Map();

/** The name of each object that has woken, with its binding. A Worker cannot list its objects. */
export const wokenObjects = new Map();

function metered(ctx, binding) {
  wokenObjects.set(ctx.id.name, binding);
  const meter = meters.get(ctx.id.toString()) ?? { rows: 0, rowsRead: 0, alarms: 0, wakes: 0, commits: 0 };
  meters.set(ctx.id.toString(), meter);
  meter.wakes++;
  const { storage } = ctx;
  const exec = storage.sql.exec.bind(storage.sql);
  storage.sql.exec = (query, ...values) => {
    const cursor = exec(query, ...values);
    queueMicrotask(() => {
      meter.rows += cursor.rowsWritten;
      meter.rowsRead += cursor.rowsRead;
    });
    return cursor;
  };
  const transact = storage.transactionSync.bind(storage);
  storage.transactionSync = (work) => {
    meter.commits++;
    return transact(work);
  };
  for (const name of ["setAlarm", "deleteAlarm"]) {
    const change = storage[name].bind(storage);
    storage[name] = (...values) => {
      meter.alarms++;
      return change(...values);
    };
  }
  return ctx;
}

export class ChatSession extends server.ChatSession {
  constructor(ctx, env) {
    super(metered(ctx, "CHAT_SESSION"), env);
  }
}

export class UserStore extends server.UserStore {
  constructor(ctx, env) {
    super(metered(ctx, "USER_STORE"), env);
  }
}

// Each incoming event begins an invocation, for the tests that enforce the platform's limits.
for (const [Subclass, Base] of [
  [ChatSession, BaseChatSession],
  [UserStore, BaseUserStore],
]) {
  const names = [...Object.getOwnPropertyNames(Base.prototype), "fetch"].filter((name) => name !== "constructor");
  for (const name of names.filter((name) => Base === BaseUserStore || name !== "onStart")) {
    Subclass.prototype[name] = function (...args) {
      return incoming(this.ctx, name === "alarm", () => Base.prototype[name].apply(this, args));
    };
  }
}

/** Gives requests, and the objects that wake from now on, to another server; by default, to the usual one. */
export function switchServer(next = server) {
  Object.setPrototypeOf(ChatSession, next.ChatSession);
  Object.setPrototypeOf(ChatSession.prototype, next.ChatSession.prototype);
  Object.setPrototypeOf(UserStore, next.UserStore);
  Object.setPrototypeOf(UserStore.prototype, next.UserStore.prototype);
  currentApp = next.app;
}

export default { fetch: (request, env, ctx) => incomingRequest(() => currentApp.fetch(request, env, ctx)) };
