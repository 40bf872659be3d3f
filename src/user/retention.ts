import type { Env } from "../models/settings.ts";
import { limits } from "../protocol/limits.ts";
import type { Owner } from "../protocol/messages.ts";
import { askSession, callerFor } from "../session/call-session.ts";
import { never } from "../support/deadlines.ts";
import { logError } from "../support/log.ts";
import type { ChatList } from "./chat-list.ts";

/**
 * How many chats a store calls in one invocation. They are called side by side: each calls the store back, and a call
 * made after that would count as nested in it, of which Cloudflare allows few.
 */
export const chatsPerPage = 100;
const retryMs = 600_000;

/** How long a store of this name keeps an idle chat. */
export function retentionOf(storeName = ""): number {
  if (storeName.startsWith("guest:")) return limits.guestRetentionMs;
  return storeName.startsWith("user:") ? limits.userRetentionMs : never;
}

/** Has a page of the chats that seem idle erase themselves, and returns when to look again. A chat's own record decides. */
export async function expireChats(env: Env, owner: Owner, list: ChatList, retentionMs: number): Promise<number> {
  const before = Date.now() - retentionMs;
  const expire = async ({ id }: { id: string }) => {
    const { activeAt } = await askSession<{ activeAt?: number }>(env, callerFor(owner, id), { op: "expire", before });
    if (activeAt !== undefined) list.markActive(id, activeAt);
  };
  const idle = list.idlest(chatsPerPage).filter(({ activeAt }) => activeAt <= before);
  const failure = (await Promise.allSettled(idle.map(expire))).find((outcome) => outcome.status === "rejected");
  if (!failure) return (list.idlest(1)[0]?.activeAt ?? never) + retentionMs;
  logError("An idle chat was not erased", failure.reason, { env });
  return Date.now() + retryMs;
}
