import { isToolPart } from "../../protocol/messages.ts";
import type { MessageRecord } from "../record/message-record.ts";
import { internalEventsOf } from "../record/message-record.ts";
import { outcomeOf } from "../record/steps.ts";

/** Stored errors are recognised by these words, so they must not change. */
export const unknownEffect = "may or may not have had its effect";

/** The ids of all tries of a call, the first one first. A workflow's step that `retry` does again gets a "+" added. */
export function triesOf(reply: MessageRecord, toolCallId: string): string[] {
  const previous = toolCallId.slice(0, -1);
  const isRetry =
    toolCallId.endsWith("+") && internalEventsOf(reply, "redo").some((event) => event.toolCallIds.includes(previous));
  return isRetry ? [...triesOf(reply, previous), toolCallId] : [toolCallId];
}

/**
 * A try keeps the key of an earlier one whose outcome is unknown, so that the service can tell that it is a repeat.
 * After a plain failure it gets a new key, or the service would only repeat that failure.
 */
export function idempotencyKeyOf(reply: MessageRecord, toolCallId: string): string {
  const hasUnknownOutcome = (id: string) => {
    const call = reply.message.parts.filter(isToolPart).find((part) => part.toolCallId === id);
    return call !== undefined && outcomeOf(reply, call).errorText?.includes(unknownEffect);
  };
  return `${reply.message.id}:${triesOf(reply, toolCallId).slice(0, -1).find(hasUnknownOutcome) ?? toolCallId}`;
}

export function toolTimedOut(ms: number): Error {
  return new Error(`The tool timed out after ${ms / 1000} s. It ${unknownEffect}.`);
}
