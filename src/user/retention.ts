import type { Env } from "../models/settings.ts";
import { limits } from "../protocol/limits.ts";
import type { Owner } from "../protocol/messages.ts";
import { askSession, callerFor } from "../session/call-session.ts";
import { never } from "../support/deadlines.ts";
import { logError } from "../support/redact.ts";
import type { ChatList } from "./chat-list.ts";

const chatsAtOnce = 20;
const retryMs = 600_000;

/** How long a store of this name keeps an idle chat. */
export function retentionOf(storeName = ""): number {
  if (storeName.startsWith("guest:")) return limits.guestRetentionMs;
  return storeName.startsWith("user:") ? limits.userRetentionMs : never;
}

/** Has the chats that seem idle erase themselves, and returns when to look again. A chat's own record decides. */
export async function expireChats(env: Env, owner: Owner, list: ChatList, retentionMs: number): Promise<number> {
  const before = Date.now() - retentionMs;
  try {
    for (const { id } of list.idlest(chatsAtOnce).filter(({ activeAt }) => activeAt <= before)) {
      const { activeAt } = await askSession<{ activeAt?: number }>(env, callerFor(owner, id), { op: "expire", before });
      if (activeAt !== undefined) list.markActive(id, activeAt);
    }
  } catch (error) {
    logError("An idle chat was not erased", error, { env });
    return Date.now() + retryMs;
  }
  return (list.idlest(1)[0]?.activeAt ?? never) + retentionMs;
}
