import { isWrittenByRun } from "../../agent/record/message-record.ts";
import type { Chat } from "../chat.ts";
import type { StoredMessage } from "../store/read-message.ts";

/** The newest reply of the selected branch that a run wrote. It holds the state, and tells who is in charge. */
export function latestRunOf(chat: Chat): StoredMessage | undefined {
  if (isWrittenByRun(chat.reply)) return chat.reply;
  // It is nearly always one of the last two. Further back, the tree rules most messages out without loading them.
  const lastTwo = chat.recordsFrom(chat.state.head).take(2).toArray();
  if (lastTwo.length < 2 || lastTwo.some(isWrittenByRun)) return lastTwo.find(isWrittenByRun);
  for (const node of chat.tree.path(chat.state.head)) {
    const record = node.role === "assistant" && node.last > node.key ? chat.load(node) : undefined;
    if (isWrittenByRun(record)) return record;
  }
  return undefined;
}
