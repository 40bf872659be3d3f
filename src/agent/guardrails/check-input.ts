import { isRecord } from "../../protocol/is-record.ts";
import { textOf } from "../../protocol/messages.ts";
import { logError } from "../../support/log.ts";
import type { AgentContext } from "../define/context.ts";
import type { Agent } from "../define/define-agent.ts";
import type { Run } from "../loop/run.ts";
import { takeClientsSchema } from "../loop/structured-output.ts";
import { reachOfPrompt } from "../prompt/fit-history.ts";
import type { InputVerdict } from "../record/internal-event.ts";
import { isWrittenByRun, type MessageRecord, requestOf } from "../record/message-record.ts";
import { type Input, isTrusted, verdictOf } from "../record/passed-input.ts";
import { toOfferedTool } from "../tools/resolve-tools.ts";
import { parseArguments } from "../tools/tool-input.ts";
import { agentsYetToJudge, type ClientField, FieldFilter, fieldAt, judgesOfFields } from "./client-fields.ts";
import { agentsWithGuardrails, type InputField, isGuarded } from "./guardrails.ts";
import { defaultBlockMessage, runGuardrails } from "./run-guardrails.ts";

const maxConcurrentChecks = 8;

/**
 * Judges whatever a client wrote that the next prompt could hold and that has no verdict yet: also imported history,
 * and messages whose check a stop broke off. Returns the message for the user if the newest input is blocked.
 */
export async function guardInput(run: Run): Promise<string | undefined> {
  if (judgesOfFields(run).length === 0) return undefined;
  const { host, agent } = run;
  const judges = agentsWithGuardrails(run, "input");
  const [question] = host.history();
  for (;;) {
    const { records, fields } = reachOfPrompt(run);
    const messages = records.flatMap((record) =>
      inputsIn(run, record)
        .filter(({ id }) => agentsYetToJudge(judges, verdictOf(record, id)).length > 0)
        .map(
          (input) => () =>
            judgeMessage(run, record, input, record === host.reply || record.message.id === question?.message.id),
        ),
    );
    // A field is rendered only once its message has passed. A workflow makes no prompt.
    const others = agent.workflow
      ? []
      : Array.from(fields.unjudged.values(), (field) => () => judgeField(run, field, fields));
    const checks = [...messages, ...others].slice(0, maxConcurrentChecks);
    if (checks.length === 0) break;
    await Promise.all(checks.map((check) => check()));
  }
  const steering = inputsIn(run, host.reply).at(-1);
  const refusal = steering ? verdictOf(host.reply, steering.id)?.block : question?.verdict?.block;
  return refusal ?? guardTurnOptions(run);
}

/** Steering in an earlier reply is not judged late: with no verdict, it stays out of prompts. */
function inputsIn({ host }: Run, record: MessageRecord): Input[] {
  if (record === host.reply) return record.message.parts.filter((part) => part.type === "steering-message");
  const isOnlyCalls = record.message.role === "assistant" && !textOf(record.message);
  return isWrittenByRun(record) || isTrusted(record) || isOnlyCalls ? [] : [record.message];
}

async function judge(
  run: Run,
  { field, text, message }: { field: InputField; text: string; message: Input },
  judges: Agent[],
  before: InputVerdict | undefined,
  mustFailRun: boolean,
): Promise<InputVerdict> {
  const guardedAgents = agentsYetToJudge(judges, before);
  const more = { message: structuredClone(message), field };
  const { value, block } = await runGuardrails(run, {
    stage: "input",
    value: before?.rewrite ?? text,
    more,
    guardedAgents,
  }).catch((error) => {
    if (mustFailRun) throw error;
    run.host.signal.throwIfAborted();
    // What cannot be judged must not fail every later turn.
    logError("A client's text could not be judged, and stays out of prompts", error, run.context);
    return { value: text, block: "This message could not be checked." };
  });
  return {
    by: [...(before?.by ?? []), ...guardedAgents.map(({ name }) => name)],
    block,
    rewrite: value === text ? undefined : value,
  };
}

async function judgeMessage(run: Run, record: MessageRecord, message: Input, isNew: boolean): Promise<void> {
  const subject = { field: "message", text: textOf(message), message } as const;
  const verdict = await judge(run, subject, agentsWithGuardrails(run, "input"), verdictOf(record, message.id), isNew);
  if (record === run.host.reply) run.host.commit([], [{ type: "verdict", messageId: message.id, verdict }]);
  else run.host.annotate(record, { verdict });
}

async function judgeField(run: Run, subject: ClientField, filter: FieldFilter): Promise<InputVerdict> {
  const [{ field, key }, text, before] = [subject, subject.read(), filter.verdictOn(subject)];
  const isJudged = before !== undefined && agentsYetToJudge(judgesOfFields(run), before).length === 0;
  if (isJudged && !filter.unjudged.has(key)) return before;
  const message: Input = { id: field, parts: [{ type: "text", text }] };
  // A verdict that only an older reply has comes too late for a prompt, which is rendered from its end. So this reply gets a copy.
  const verdict = isJudged ? before : await judge(run, { field, text, message }, judgesOfFields(run), before, false);
  run.host.commit([], [{ type: "field-verdict", key, verdict }]);
  return verdict;
}

/** One of the turn's options as the guardrails leave it. It has no value if they block it, or rewrite it to no object. */
export async function guardOption<VALUE>(
  run: Run,
  field: InputField,
  value: VALUE,
  place = "request",
): Promise<{ value?: VALUE; block?: string }> {
  if (value === undefined || judgesOfFields(run).length === 0) return { value };
  const { block, rewrite } = await judgeField(run, fieldAt(place, field, value), new FieldFilter(run));
  const passed = rewrite === undefined ? value : [parseArguments(rewrite)].find(isRecord);
  return block === undefined && passed !== undefined
    ? { value: passed as VALUE }
    : { block: block ?? defaultBlockMessage };
}

/** The run's context for the callbacks that write a prompt, with the client's own as the guardrails leave it. */
export async function contextForPrompt(run: Run): Promise<AgentContext> {
  const { context } = requestOf(run.host.reply).options;
  if (!context || judgesOfFields(run).length === 0) return run.context;
  // Judged at its question's place, so that one verdict also serves the prompt.
  const [question] = run.host.history();
  const passed =
    run.outer && !isGuarded(run, "input")
      ? (await contextForPrompt(run.outer)).context
      : (await guardOption(run, "context", context, question?.message.id)).value;
  return Object.defineProperties({} as AgentContext, {
    ...Object.getOwnPropertyDescriptors(run.context),
    context: { value: passed ?? {}, enumerable: true },
  });
}

/** Leaves the run only what has passed of the page's tools and the client's schema. Without its schema, a turn is refused. */
async function guardTurnOptions(run: Run): Promise<string | undefined> {
  const { clientTools, responseSchema } = requestOf(run.host.reply).options;
  const offered = [...run.tools].flatMap(([name, { isOffered }]) => (isOffered ? name : []));
  const [tools, schema] = await Promise.all([
    guardOption(run, "tools", offered.length > 0 ? clientTools : undefined),
    guardOption(run, "response-format", run.hasClientsSchema ? responseSchema : undefined),
  ]);
  for (const name of offered) {
    const passed = tools.value?.[name];
    if (passed) run.tools.set(name, toOfferedTool(passed));
    else run.tools.delete(name);
  }
  if (schema.value) takeClientsSchema(run, schema.value);
  return schema.block;
}
