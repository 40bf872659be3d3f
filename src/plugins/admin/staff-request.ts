import type { Context } from "hono";
import { forwardAs } from "../../http/forward-to-chat.ts";
import { describeClient } from "../../http/identify.ts";
import { newId } from "../../protocol/ids.ts";
import type { Owner } from "../../protocol/messages.ts";
import type { Operation } from "../../session/runtime/operations.ts";
import type { ChatAddress } from "../../user/client/user-store-api.ts";
import { parseChatKey, parseOwner } from "./chat-key.ts";
import { deskOf } from "./desk.ts";
import type { StaffEnv } from "./identify-staff.ts";
import { staffMemberOf } from "./identify-staff.ts";

export type StaffContext = Context<StaffEnv>;

export function addressOf(c: StaffContext): ChatAddress {
  return parseChatKey(c.req.param("key") ?? "");
}

export function ownerOf(c: StaffContext): Owner {
  return parseOwner(c.req.param("kind"), c.req.param("id"), c.req.query("issuer"));
}

/** An object that holds no chat, for long work that is about none. */
export function scratchAddress({ var: { user } }: StaffContext): ChatAddress {
  return { owner: { id: user.id, kind: user.kind, issuer: user.issuer }, chatId: newId("turn") };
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
  return deskOf(c.env).log({ id: newId("act"), at: Date.now(), staff: staffMemberOf(c.var), action, ...target });
}
