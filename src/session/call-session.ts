import type { Caller } from "../agent/record/internal-event.ts";
import type { Env } from "../models/settings.ts";
import { errorOfResponse } from "../protocol/errors.ts";
import type { Owner, User } from "../protocol/messages.ts";
import { objectNameOf, stubOf } from "../support/object-stub.ts";
import type { Operation } from "./runtime/operations.ts";

const callerHeader = "x-perdure-caller";

/** An owner, as the caller of their own chat. */
export function callerFor(user: Owner | User, chatId: string, local = false): Caller {
  const owner = { id: user.id, kind: user.kind, issuer: user.issuer };
  return { owner, user: { ...owner, claims: "claims" in user ? user.claims : {} }, chatId, local };
}

/** Asks a chat's object for something, or for a socket, with a fresh request that holds nothing of the client's. */
export async function callSession(env: Env, caller: Caller, operation: Operation | "socket"): Promise<Response> {
  const session = stubOf(env, "CHAT_SESSION", await objectNameOf(caller.owner, caller.chatId));
  const headers = { [callerHeader]: encodeURIComponent(JSON.stringify(caller)) };
  const init =
    operation === "socket"
      ? { headers: { ...headers, upgrade: "websocket" } }
      : { method: "POST", headers, body: JSON.stringify(operation) };
  return session.fetch("https://session/", init);
}

/** The same, for an answer in JSON. A refusal throws. */
export async function askSession<ANSWER>(env: Env, caller: Caller, operation: Operation): Promise<ANSWER> {
  const response = await callSession(env, caller, operation);
  if (!response.ok) throw await errorOfResponse(response);
  return response.json();
}

/** The other end: who a request to a chat's object is from. */
export function callerIn(request: Request): Caller {
  return JSON.parse(decodeURIComponent(request.headers.get(callerHeader) ?? ""));
}
