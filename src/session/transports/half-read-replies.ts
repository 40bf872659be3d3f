import type { Caller } from "../../agent/record/internal-event.ts";
import { identityOf } from "../../protocol/messages.ts";
import type { Chat } from "../chat.ts";

// A stock client loads a chat and then resumes it, with no cursor. If the run ends in between, "nothing runs" would leave
// it with half a reply. So the chat remembers, in memory, who was last given a reply in the middle.

const rememberedMs = 60_000;
const maxReaders = 1000;
const readers = new WeakMap<Chat, Map<string, { replyId: string; until: number }>>();

export function noteRead(chat: Chat, { user }: Caller): void {
  const known = readers.get(chat) ?? new Map();
  const replyId = chat.state.status === "running" ? chat.reply?.message.id : undefined;
  if (!replyId) known.delete(identityOf(user));
  else if (known.size < maxReaders)
    readers.set(chat, known.set(identityOf(user), { replyId, until: Date.now() + rememberedMs }));
}

/** Whether the caller has only a part of this reply. It is told so once. */
export function wasGivenUnfinishedReply(chat: Chat, { user }: Caller, replyId: string): boolean {
  const read = readers.get(chat)?.get(identityOf(user));
  readers.get(chat)?.delete(identityOf(user));
  return read?.replyId === replyId && read.until > Date.now();
}
