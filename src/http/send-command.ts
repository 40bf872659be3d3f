import type { Env } from "../models/settings.ts";
import type { Command } from "../protocol/commands.ts";
import type { Ack } from "../protocol/events.ts";
import { checkChatId, newId } from "../protocol/ids.ts";
import type { Owner, User } from "../protocol/messages.ts";
import { askSession, callerFor } from "../session/call-session.ts";
import { isLocal } from "./origins.ts";

export interface CommandOptions {
  /** Whose chat it is: a `User`, or the `id`, `kind` and `issuer` of one. */
  owner: Owner | User;
  chatId: string;
  command: Command;
  /** Who gives the command, if not the owner. Such a user can only answer approvals, as `canApprove` allows. */
  user?: User;
  /** The request being served, if any. On a developer's machine it selects the offline model over Workers AI. */
  request?: Request;
}

/**
 * Gives a chat a command from your own server code, and resolves once it is durable. It trusts its caller.
 *
 * @example
 * await sendCommand(c.env, { owner, chatId, user: c.var.user, command: { type: "approve", approvalId, approved: true } });
 */
export async function sendCommand(env: Env, { owner, chatId, command, user, request }: CommandOptions): Promise<Ack> {
  const own = callerFor(owner, checkChatId(chatId), request ? isLocal(new URL(request.url)) : false);
  const caller = { ...own, user: user ?? own.user, isServer: true };
  // The chat reads it, as only that knows its server's limits and plugins.
  const content = new TextEncoder().encode(JSON.stringify(command) ?? "null");
  return askSession(env, caller, {
    op: "command-request",
    body: { content, size: content.length },
    requestId: newId("").slice(1),
  });
}
