import type { Caller } from "../agent/record/internal-event.ts";
import type { Env } from "../models/settings.ts";
import { errorOfResponse } from "../protocol/errors.ts";
import { type Owner, ownerOf, type User } from "../protocol/messages.ts";
import { callObject, objectNameOf } from "../support/object-stub.ts";
import type { Operation } from "./runtime/operations.ts";

const callerHeader = "x-perdure-caller";
// Set when the request's body is a client's. Otherwise the operation is the body.
const operationHeader = "x-perdure-operation";

const encode = (value: unknown) => encodeURIComponent(JSON.stringify(value));

/** An owner, as the caller of their own chat. */
export function callerFor(user: Owner | User, chatId: string, local = false): Caller {
  const owner = ownerOf(user);
  return { owner, user: { ...owner, claims: "claims" in user ? user.claims : {} }, chatId, local };
}

/** Asks a chat's object for something, or for a socket, with a fresh request that holds no header of the client's. */
export async function callSession(env: Env, caller: Caller, operation: Operation | "socket"): Promise<Response> {
  const name = await objectNameOf(caller.owner, caller.chatId);
  const init = requestFor(operation);
  const headers = { ...init.headers, [callerHeader]: encode(caller) };
  return callObject({ env, binding: "CHAT_SESSION", name, isRepeatable: isRepeatable(operation) }, (session) =>
    session.fetch("https://session/", { ...init, headers }),
  );
}

function requestFor(operation: Operation | "socket"): RequestInit {
  if (operation === "socket") return { headers: { upgrade: "websocket" } };
  if (!("body" in operation)) return { method: "POST", body: JSON.stringify(operation) };
  const { content, size } = operation.body;
  return { method: "POST", body: content, headers: { [operationHeader]: encode({ ...operation, body: { size } }) } };
}

/** A command can be repeated if the chat can tell that it is one that it has seen. */
function isRepeatable(operation: Operation | "socket"): boolean {
  if (operation === "socket") return true;
  if ("body" in operation) return "requestId" in operation && operation.body.content instanceof Uint8Array;
  return !("command" in operation) || operation.command.id !== undefined;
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

export async function operationIn(request: Request): Promise<Operation> {
  const header = request.headers.get(operationHeader);
  if (header === null) return request.json();
  const operation = JSON.parse(decodeURIComponent(header));
  return { ...operation, body: { ...operation.body, content: request.body ?? new Uint8Array() } };
}
