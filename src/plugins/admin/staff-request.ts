import type { Context } from "hono";
import type { ChatAddress, Operation, Owner, StaffEnv } from "../../plugin-api/index.ts";
import { describeClient, forwardAs, newId, ownerOf, staffMemberOf } from "../../plugin-api/index.ts";
import { parseChatKey, parseOwner, parseUserKey } from "./chat-key.ts";
import { staffRoomOf } from "./staff-room.ts";

export type StaffContext = Context<StaffEnv>;

export function addressOf(c: StaffContext): ChatAddress {
  return parseChatKey(c.req.param("key") ?? "");
}

export function userOf(c: StaffContext): Owner {
  const key = c.req.param("key");
  return key ? parseUserKey(key) : parseOwner(c.req.param("kind"), c.req.param("id"), c.req.query("issuer"));
}

/** An object that holds no chat, for long work that is about none. */
export function scratchAddress({ var: { user } }: StaffContext): ChatAddress {
  return { owner: ownerOf(user), chatId: newId("turn") };
}

export async function forwardAsStaff(
  c: StaffContext,
  operation: Operation | "socket",
  address: ChatAddress = addressOf(c),
): Promise<Response> {
  const { user, staff } = c.var;
  return forwardAs(c.env, { ...address, ...(await describeClient(c, user)), user, staff }, operation);
}

/** Logged first, so that nothing is done unlogged. A command is logged by its chat, in its own commit. */
export function logFirst(c: StaffContext, action: string, target?: { owner: Owner; chatId?: string }): Promise<void> {
  return staffRoomOf(c.env).log({ id: newId("act"), at: Date.now(), staff: staffMemberOf(c.var), action, ...target });
}
