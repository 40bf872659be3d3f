import type { MessageRecord } from "../../agent/record/message-record.ts";
import { applyChunk } from "../../protocol/apply-chunk.ts";
import { isChunk } from "../../protocol/events.ts";
import type { ChatMessage } from "../../protocol/messages.ts";
import type { JournalRow } from "./journal.ts";
import type { TreeNode } from "./message-tree.ts";
import { unpackJoined } from "./pack.ts";

export interface StoredMessage extends MessageRecord {
  key: number;
  /** In characters of JSON, when it was loaded. */
  size: number;
}

/** A message, put together from its rows of the journal and its place in the tree. */
export function readMessage(node: TreeNode, rows: JournalRow[]): StoredMessage {
  let message: ChatMessage = { id: node.id, role: "assistant", parts: [] };
  for (const event of rows.flatMap((row) => unpackJoined(row.events))) {
    if (isChunk(event)) applyChunk(message, event);
    else if ("message" in event) message = event.message;
  }
  if (node.feedback) message.metadata = { ...message.metadata, feedback: JSON.parse(node.feedback) };
  const size = rows.reduce((sum, row) => sum + row.size, 0);
  const internalEvents = rows.flatMap((row) => row.internalEvents ?? []);
  const [cut, verdict] = [node.cut, node.verdict].map((json) => (json ? JSON.parse(json) : undefined));
  return { key: node.key, message, internalEvents, size, cut, verdict };
}
