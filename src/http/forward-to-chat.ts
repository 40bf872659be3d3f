import type { Context } from "hono";
import type { Caller } from "../agent/record/internal-event.ts";
import type { Env } from "../models/settings.ts";
import { checkChatId, newId } from "../protocol/ids.ts";
import { callSession } from "../session/call-session.ts";
import type { Operation } from "../session/runtime/operations.ts";
import type { AppEnv } from "./identify.ts";
import { callerOf } from "./identify.ts";

/** Passes a request on to the chat that its path names, as the caller whom `identify` found. */
export async function forwardToChat(
  c: Context<AppEnv>,
  operation: Operation | "socket",
  chatId: string = checkChatId(c.req.param("id")),
): Promise<Response> {
  return forwardAs(c.env, await callerOf(c, chatId), operation);
}

/** For work that needs an object's CPU time but no chat. It gets an object that nobody else uses, and stores nothing. */
export function forwardToScratchObject(c: Context<AppEnv>, operation: Operation): Promise<Response> {
  return forwardToChat(c, operation, newId("turn"));
}

export async function forwardAs(env: Env, caller: Caller, operation: Operation | "socket"): Promise<Response> {
  const response = await callSession(env, caller, operation);
  // A copy, because the headers of a fetched response cannot be added to.
  return new Response(response.body, response);
}
