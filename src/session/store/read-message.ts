import type { InternalEventOf, Origin } from "../../agent/record/internal-event.ts";
import { type MessageRecord, originOf } from "../../agent/record/message-record.ts";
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
  for (const event of internalEvents) if (event.type === "amendment") amend(message, event);
  const [cut, verdict] = [node.cut, node.verdict].map((json) => (json ? JSON.parse(json) : undefined));
  const origin = internalEvents.find((event) => event.type === "origin")?.origin;
  const isReply = node.role === "assistant" && internalEvents[0]?.type === "request";
  const record = { key: node.key, message, internalEvents, size, cut, verdict };
  return { ...record, origin: origin ?? (isReply ? { by: "run" } : originBeforeFormat3(record)) };
}

export function amend({ parts }: ChatMessage, { index, text }: InternalEventOf<"amendment">): void {
  const part = parts[index];
  if (part?.type === "text") parts[index] = { ...part, text };
}

/** Older formats stored no origin, only its traces. */
function originBeforeFormat3({
  message: { metadata },
  internalEvents,
  verdict,
}: Omit<MessageRecord, "origin">): Origin {
  const request = internalEvents.find((event) => event.type === "request");
  if (metadata?.author?.isStaff) return { by: "staff" };
  if (internalEvents.some((event) => event.type === "notice")) return { by: "server", cause: "task" };
  if (metadata && "schedule" in metadata) return { by: "server", cause: "schedule" };
  if (request) return originOf(request.caller);
  if (verdict && "trusted" in verdict) return { by: "server" };
  return { by: "client", identity: internalEvents.find((event) => event.type === "sender")?.identity };
}
