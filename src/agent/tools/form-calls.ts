import type { Chunk } from "../../protocol/events.ts";
import type { Form, FormAnswer } from "../../protocol/forms.ts";
import { newId } from "../../protocol/ids.ts";
import { isSettled } from "../../protocol/messages.ts";
import { unlessAborted } from "../../support/wait.ts";
import type { Run } from "../loop/run.ts";
import { resultChunk } from "../record/chunks.ts";
import { lastCallsOf } from "../record/message-record.ts";

/** Set by the tools that make forms, so that a Worker without any has no validator. It says what is wrong, if anything. */
export const formChecks: { findProblem?(form: Form, answer: unknown): string | undefined } = {};

/** Asks the person in the middle of a call. The form is a client's call that no model sees. */
export async function askInForm(run: Run, parent: string, form: Form, signal: AbortSignal): Promise<FormAnswer> {
  const { host } = run;
  // Only a stored chat's own run can be answered.
  if (!host.services.durable || host.services.isBackground) return { action: "decline" };
  const toolCallId = newId("form");
  const toolMetadata = { client: true, form: true, parent };
  host.commit([
    { type: "tool-input-available", dynamic: true, toolName: "askUser", toolCallId, input: form, toolMetadata },
  ]);
  for (;;) {
    host.inbox.takeAnswers();
    const call = lastCallsOf(host.reply).find((other) => other.toolCallId === toolCallId);
    if (!call || isSettled(call)) return (call?.output as FormAnswer | undefined) ?? { action: "decline" };
    await unlessAborted(host.inbox.answered(), signal);
  }
}

/** Closes the forms that a call leaves open as it ends, or that a crash has left. */
export function closeFormsOf({ host }: Run, parent: string): Chunk[] {
  return lastCallsOf(host.reply)
    .filter((call) => call.toolMetadata?.form && call.toolMetadata.parent === parent && !isSettled(call))
    .map(({ toolCallId }) => resultChunk(toolCallId, { errorText: "The form was not answered in time." }));
}
