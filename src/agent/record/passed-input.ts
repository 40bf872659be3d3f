import type { Part } from "../../protocol/messages.ts";
import { textOf } from "../../protocol/messages.ts";
import type { InputVerdict } from "./internal-event.ts";
import type { MessageRecord } from "./message-record.ts";
import { internalEventsOf } from "./message-record.ts";

// A message is stored as it was sent. Whatever passes it on, to a model, a list or a log, reads it through this file.

export type Input = { id: string; parts: Part[] };

/** The verdict on a message, or on one that steered it. */
export function verdictOf(entry: MessageRecord, messageId: string): InputVerdict | undefined {
  if (messageId === entry.message.id) return entry.verdict;
  return internalEventsOf(entry, "verdict").findLast((note) => note.messageId === messageId)?.verdict;
}

/** What the input checks have left of a message. Undefined if they blocked it, or if it needs a verdict and has none. */
export function passedParts(entry: MessageRecord, { id, parts }: Input, needsVerdict = false): Part[] | undefined {
  const verdict = verdictOf(entry, id);
  if (verdict ? verdict.block !== undefined : needsVerdict) return undefined;
  if (verdict?.rewrite === undefined) return parts;
  return [{ type: "text", text: verdict.rewrite }, ...parts.filter((part) => part.type !== "text")];
}

/** The text of a message that the run's checks have been through. Empty if they blocked it. */
export function passedTextOf(entry: MessageRecord | undefined): string {
  return textOf({ parts: (entry && passedParts(entry, entry.message)) ?? [] });
}

/** What a title, an index or a log may show of a message: nothing while its check is still to come. */
export function listablePartsOf(entry: MessageRecord): Part[] {
  return passedParts(entry, entry.message, internalEventsOf(entry, "unchecked").length > 0) ?? [];
}
