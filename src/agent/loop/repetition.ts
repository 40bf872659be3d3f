import type { LanguageModelV4Prompt } from "@ai-sdk/provider";
import { textMessage } from "../../models/prompt-edits/edit-messages.ts";
import { isToolPart, toolNameOf } from "../../protocol/messages.ts";
import { fingerprintOf } from "../../support/fingerprint.ts";
import { isModelsCall } from "../record/call-kind.ts";
import type { MessageRecord } from "../record/message-record.ts";
import { outcomeOf, splitSteps } from "../record/steps.ts";

const warnAfter = 2;
const stopAfter = 5;

export const repetitionApology = "I stopped, because I kept repeating the same step without getting any further.";

/** How many steps at the reply's end did nothing but repeat earlier calls and get their earlier results. */
function countFruitlessSteps(reply: MessageRecord): number {
  const steps = splitSteps(reply).filter(({ event }) => event);
  if (steps.length <= warnAfter) return 0;
  const seen = new Set<string>();
  let count = 0;
  for (const step of steps) {
    const parts = step.parts.map(([, part]) => part);
    const calls = parts.filter(isToolPart).filter(isModelsCall);
    const seenBefore = seen.size;
    for (const call of calls) seen.add(fingerprintOf([toolNameOf(call), call.input, outcomeOf(reply, call)]));
    // A changed state is progress, and a person who takes part can stop the reply themselves.
    const hasOtherProgress =
      parts.some(({ type }) => type === "data-state-patch" || type === "steering-message") ||
      calls.some((call) => call.approval?.approved);
    count = calls.length === 0 || seen.size > seenBefore || hasOtherProgress ? 0 : count + 1;
  }
  return count;
}

export function repetitionWarning(reply: MessageRecord): LanguageModelV4Prompt {
  const advice = "Do not make it again. Try something else, or tell the user what you have found.";
  const text = `<notice>You have repeated the same call and got the same result each time. ${advice}</notice>`;
  return countFruitlessSteps(reply) >= warnAfter ? [textMessage("user", text)] : [];
}

export function isStuck(reply: MessageRecord): boolean {
  return countFruitlessSteps(reply) >= stopAfter;
}
