import { textOf } from "../../protocol/messages.ts";
import type { MessageRecord } from "../record/message-record.ts";
import { internalEventsOf } from "../record/message-record.ts";
import { passedParts } from "../record/passed-input.ts";

/** The text that a workflow began with. It is stored with the run, so that no later change to the history can change it. */
export function storedInputOf(reply: MessageRecord): string | undefined {
  return internalEventsOf(reply, "input")[0]?.text;
}

/** The user's message, as the input checks have left it. If they blocked it, the message that the run was resumed with. */
export function inputOf(reply: MessageRecord, question: MessageRecord | undefined): string {
  const steering = reply.message.parts.findLast((part) => part.type === "steering-message");
  const parts = (question && passedParts(question, question.message)) ?? (steering && passedParts(reply, steering));
  return storedInputOf(reply) ?? textOf({ parts: parts ?? [] });
}

export function isWorkflowReply(reply: MessageRecord): boolean {
  return internalEventsOf(reply, "step").some((step) => !step.modelId);
}
