import type { Context } from "hono";
import { checkChatId } from "../protocol/ids.ts";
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
  const response = await callSession(c.env, await callerOf(c, chatId), operation);
  // A copy, because the headers of a fetched response cannot be added to.
  return new Response(response.body, response);
}
