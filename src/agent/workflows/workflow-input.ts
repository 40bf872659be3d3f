import type { FlexibleSchema } from "ai";
import { invalid } from "../../protocol/errors.ts";
import { textOf } from "../../protocol/messages.ts";
import { toJson } from "../../support/values.ts";
import type { RunHost } from "../loop/run-host.ts";
import type { MessageRecord } from "../record/message-record.ts";
import { internalEventsOf } from "../record/message-record.ts";
import { passedParts } from "../record/passed-input.ts";
import { withCommittedValues } from "../tools/committed-input.ts";
import { findRoundedInteger, parseArguments } from "../tools/tool-input.ts";
import { validateValue } from "../tools/validate-value.ts";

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

/** Every replay gets the values of the first parse. Without a `host`, that is not stored. */
export async function parseWorkflowInput(
  schema: FlexibleSchema<unknown>,
  text: string,
  reply: MessageRecord,
  host?: RunHost,
): Promise<unknown> {
  const parsed = await validateValue(schema, parseArguments(text));
  if (parsed.problem !== undefined)
    throw invalid(`The message must be JSON that fits the workflow's input: ${parsed.problem}`);
  const [first] = internalEventsOf(reply, "parsed-input");
  const input = first ? withCommittedValues(parsed.value, first.value) : parsed;
  const problem = findRoundedInteger(text) ?? input.problem;
  if (problem !== undefined || !("value" in input)) throw invalid(`The workflow did not run: ${problem}`);
  if (!first) host?.commit([], [{ type: "parsed-input", value: toJson(input.value) }]);
  return input.value;
}

export function isWorkflowReply(reply: MessageRecord): boolean {
  return internalEventsOf(reply, "step").some((step) => !step.modelId && !step.ruleOf);
}
