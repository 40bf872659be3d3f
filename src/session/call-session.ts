import type { Caller } from "../agent/entry.ts";
import type { Env } from "../models/settings.ts";
import { stubOf } from "../storage/stub.ts";
import type { Operation } from "./operations.ts";

export const callerHeader = "x-perdure-caller";

/** Asks a chat's object for something, or for a socket, with a fresh request that holds nothing of the client's. */
export async function callSession(env: Env, caller: Caller, operation: Operation | "socket"): Promise<Response> {
  const session = await stubOf(env, "CHAT_SESSION", caller.owner, caller.chatId);
  const headers = { [callerHeader]: encodeURIComponent(JSON.stringify(caller)) };
  const init =
    operation === "socket"
      ? { headers: { ...headers, upgrade: "websocket" } }
      : { method: "POST", headers, body: JSON.stringify(operation) };
  return session.fetch("https://session/", init);
}
