import type { Entry } from "../../agent/entry.ts";
import { applyChunk } from "../../protocol/apply-chunk.ts";
import { isChunk } from "../../protocol/events.ts";
import type { ChatMessage } from "../../protocol/messages.ts";
import type { Row } from "./journal.ts";
import { unpackJoined } from "./pack.ts";
import type { TreeNode } from "./tree.ts";

export interface StoredEntry extends Entry {
  key: number;
  /** In characters of JSON, when it was loaded. */
  size: number;
}

/** A message, put together from its rows of the journal and its place in the tree. */
export function readEntry(node: TreeNode, rows: Row[]): StoredEntry {
  let message: ChatMessage = { id: node.id, role: "assistant", parts: [] };
  for (const event of rows.flatMap((row) => unpackJoined(row.events))) {
    if (isChunk(event)) applyChunk(message, event);
    else if ("message" in event) message = event.message;
  }
  if (node.feedback) message.metadata = { ...message.metadata, feedback: JSON.parse(node.feedback) };
  const size = rows.reduce((sum, row) => sum + row.size, 0);
  const notes = rows.flatMap((row) => row.notes ?? []);
  const [cut, verdict] = [node.cut, node.verdict].map((json) => (json ? JSON.parse(json) : undefined));
  return { key: node.key, message, notes, size, cut, verdict };
}
