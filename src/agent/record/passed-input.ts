import { type Part, textOf } from "../../protocol/messages.ts";
import type { InputVerdict } from "./internal-event.ts";
import { internalEventsOf, isTaskResult, type MessageRecord } from "./message-record.ts";

// A message is stored as it was sent. Whatever passes it on, to a model, a list or a log, reads it through this file.

export type Input = { id: string; parts: Part[] };

/** Whether no input guardrail reads it. One does read a user's message from the server, which often relays a client's. */
export function isTrusted(record: MessageRecord): boolean {
  const { origin, message } = record;
  return origin.by === "staff" || isTaskResult(record) || (origin.by === "server" && message.role === "assistant");
}

/** The verdict on a message, or on one that steered it. */
export function verdictOf(record: MessageRecord, messageId: string): InputVerdict | undefined {
  if (messageId === record.message.id) return record.verdict;
  return internalEventsOf(record, "verdict").findLast((event) => event.messageId === messageId)?.verdict;
}

/** What the input checks have left of a message. Undefined if they blocked it, or if it needs a verdict and has none. */
export function passedParts(record: MessageRecord, { id, parts }: Input, needsVerdict = false): Part[] | undefined {
  const verdict = verdictOf(record, id);
  if (verdict ? verdict.block !== undefined : needsVerdict && !isTrusted(record)) return undefined;
  if (verdict?.rewrite === undefined) return parts;
  return [{ type: "text", text: verdict.rewrite }, ...parts.filter((part) => part.type !== "text")];
}

/** The text of a message that the run's checks have been through. Empty if they blocked it. */
export function passedTextOf(record: MessageRecord | undefined): string {
  return textOf({ parts: (record && passedParts(record, record.message)) ?? [] });
}

/** What a title, an index or a log may show of a message: nothing while its check is still to come. */
export function listablePartsOf(record: MessageRecord): Part[] {
  return passedParts(record, record.message, internalEventsOf(record, "unchecked").length > 0) ?? [];
}
