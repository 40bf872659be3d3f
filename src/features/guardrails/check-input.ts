import type { Run } from "../../agent/loop/run.ts";
import { recordsInReach } from "../../agent/prompt/fit-history.ts";
import type { InputVerdict } from "../../agent/record/internal-event.ts";
import { internalEventsOf, type MessageRecord } from "../../agent/record/message-record.ts";
import type { Input } from "../../agent/record/passed-input.ts";
import { verdictOf } from "../../agent/record/passed-input.ts";
import { textOf } from "../../protocol/messages.ts";
import { logError } from "../../support/log.ts";
import { agentsWithGuardrails } from "./options.ts";
import { runGuardrails } from "./run-guardrails.ts";

const maxConcurrentChecks = 8;

/** What a client has put into a message: all of a user's or an imported one, and the steering in a reply. */
function inputsIn(record: MessageRecord): Input[] {
  const { message } = record;
  if (internalEventsOf(record, "request").length === 0) return [message];
  return message.parts.filter((part) => part.type === "steering-message");
}

/**
 * Judges whatever a client wrote that the next prompt could hold and that has no verdict yet: also imported history,
 * and messages whose check a stop broke off. Returns the message for the user if the newest input is blocked.
 */
export async function guardInput(run: Run): Promise<string | undefined> {
  const { host } = run;
  const guardedAgents = agentsWithGuardrails(run, "input");
  const [question] = host.history();
  const agentsYetToJudge = (record: MessageRecord, { id }: Input) => {
    const verdict = verdictOf(record, id);
    return verdict?.block !== undefined || verdict?.trusted
      ? []
      : guardedAgents.filter(({ name }) => !verdict?.by.includes(name));
  };
  const judgeInput = async (record: MessageRecord, message: Input) => {
    const before = verdictOf(record, message.id);
    const [text, judges] = [textOf(message), agentsYetToJudge(record, message)];
    const more = { message: structuredClone(message) };
    const { value, block } = await runGuardrails(run, {
      stage: "input",
      value: before?.rewrite ?? text,
      more,
      guardedAgents: judges,
    }).catch((error) => {
      if (record === host.reply || record.message.id === question?.message.id) throw error;
      // An earlier message that cannot be judged must not fail every later turn.
      logError("An earlier message could not be judged, and stays out of prompts", error, run.context);
      return { value: text, block: "This message could not be checked." };
    });
    const verdict: InputVerdict = {
      by: [...(before?.by ?? []), ...judges.map(({ name }) => name)],
      block,
      rewrite: value === text ? undefined : value,
    };
    if (record === host.reply) host.commit([], [{ type: "verdict", messageId: message.id, verdict }]);
    else host.annotate(record, { verdict });
  };

  for (;;) {
    // Steering in an earlier reply is not judged late: with no verdict, it stays out of prompts.
    const records = recordsInReach(run).filter(
      (record) => record === host.reply || internalEventsOf(record, "request").length === 0,
    );
    const unjudged = records.flatMap((record) =>
      inputsIn(record).flatMap((input) => (agentsYetToJudge(record, input).length > 0 ? { record, input } : [])),
    );
    if (unjudged.length === 0) break;
    await Promise.all(unjudged.slice(0, maxConcurrentChecks).map(({ record, input }) => judgeInput(record, input)));
  }

  const steering = inputsIn(host.reply).at(-1);
  if (steering) return verdictOf(host.reply, steering.id)?.block;

  return question?.verdict?.block;
}
