import type { Chat } from "./chat.ts";
import type { StoredMessage } from "./store/read-message.ts";

/** The newest reply of the selected branch that a run wrote. It holds the state, and tells who is in charge. */
export function latestRunOf(chat: Chat): StoredMessage | undefined {
  const isRun = (record?: StoredMessage) => record?.internalEvents[0]?.type === "request";
  if (isRun(chat.reply)) return chat.reply;
  // Nearly always it is one of the last two. The search beyond them reads no message that cannot be it.
  const near = chat.recordsFrom(chat.state.head).take(2).toArray();
  if (near.length < 2 || near.some(isRun)) return near.find(isRun);
  for (const node of chat.tree.path(chat.state.head)) {
    const record = node.role === "assistant" && node.last > node.key ? chat.load(node) : undefined;
    if (isRun(record)) return record;
  }
  return undefined;
}
