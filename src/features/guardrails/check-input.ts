import type { Run } from "../../agent/loop/run.ts";
import { entriesInReach } from "../../agent/prompt/fit-history.ts";
import type { InputVerdict } from "../../agent/record/internal-event.ts";
import { internalEventsOf, type MessageRecord } from "../../agent/record/message-record.ts";
import type { Input } from "../../agent/record/passed-input.ts";
import { verdictOf } from "../../agent/record/passed-input.ts";
import { textOf } from "../../protocol/messages.ts";
import { logError } from "../../support/redact.ts";
import { agentsWithGuardrails } from "./options.ts";
import { runGuardrails } from "./run-guardrails.ts";

const atOnce = 8;

/** What a client has put into a message: all of a user's or an imported one, and the steering in a reply. */
function inputsIn(entry: MessageRecord): Input[] {
  const { message } = entry;
  if (internalEventsOf(entry, "request").length === 0) return [message];
  return message.parts.filter((part) => part.type === "steering-message");
}

/**
 * Judges whatever a client wrote that the next prompt could hold and that has no verdict yet: also imported history,
 * and messages whose check a stop broke off. Returns the message for the user if the newest input is blocked.
 */
export async function guardInput(run: Run): Promise<string | undefined> {
  const { host } = run;
  const guardians = agentsWithGuardrails(run, "input");
  const [question] = host.history();
  const missing = (entry: MessageRecord, { id }: Input) => {
    const verdict = verdictOf(entry, id);
    return verdict?.block !== undefined || verdict?.trusted
      ? []
      : guardians.filter(({ name }) => !verdict?.by.includes(name));
  };
  const judgeInput = async (entry: MessageRecord, message: Input) => {
    const before = verdictOf(entry, message.id);
    const [text, judges] = [textOf(message), missing(entry, message)];
    const more = { message: structuredClone(message) };
    const { value, block } = await runGuardrails(run, {
      stage: "input",
      value: before?.rewrite ?? text,
      more,
      guardians: judges,
    }).catch((error) => {
      if (entry === host.reply || entry.message.id === question?.message.id) throw error;
      // An earlier message that cannot be judged must not fail every later turn.
      logError("An earlier message could not be judged, and stays out of prompts", error, run.context);
      return { value: text, block: "This message could not be checked." };
    });
    const verdict: InputVerdict = {
      by: [...(before?.by ?? []), ...judges.map(({ name }) => name)],
      block,
      rewrite: value === text ? undefined : value,
    };
    if (entry === host.reply) host.commit([], [{ type: "verdict", messageId: message.id, verdict }]);
    else host.annotate(entry, { verdict });
  };

  for (;;) {
    // Steering in an earlier reply is not judged late: with no verdict, it stays out of prompts.
    const entries = entriesInReach(run).filter(
      (entry) => entry === host.reply || internalEventsOf(entry, "request").length === 0,
    );
    const open = entries.flatMap((entry) =>
      inputsIn(entry).flatMap((input) => (missing(entry, input).length > 0 ? { entry, input } : [])),
    );
    if (open.length === 0) break;
    await Promise.all(open.slice(0, atOnce).map(({ entry, input }) => judgeInput(entry, input)));
  }

  const steering = inputsIn(host.reply).at(-1);
  if (steering) return verdictOf(host.reply, steering.id)?.block;

  return question?.verdict?.block;
}
