import type { LanguageModelV4Prompt } from "@ai-sdk/provider";
import { chooseModel } from "../../models/choose-model.ts";
import { textMessage } from "../../models/prompt-edits/edit-messages.ts";
import { type RetryOptions, withRetries } from "../../models/with-retries.ts";
import { PerdureError } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import { countSteps, identityOf, isToolPart } from "../../protocol/messages.ts";
import { logError } from "../../support/log.ts";
import { isGuarded } from "../guardrails/guardrails.ts";
import type { InternalEventOf } from "../record/internal-event.ts";
import type { MessageRecord } from "../record/message-record.ts";
import { splitSteps } from "../record/steps.ts";
import { announceCalls } from "../tools/announce-calls.ts";
import { askPrepareStep, type PreparedStep } from "./prepare-call.ts";
import { PromptRecovery } from "./prompt-recovery.ts";
import { recallFacts } from "./recall.ts";
import { repetitionWarning } from "./repetition.ts";
import type { Run } from "./run.ts";
import { type ModelAnswer, recordDiscardedAttempt } from "./stream-answer.ts";
import { askForRepair } from "./structured-output.ts";

const maxOutputRepairs = 2;
const emptyAnswerNudge = "<notice>You wrote nothing after the tool's result. Answer the user now.</notice>";

/**
 * Fills the open step with one good answer of the model's, and commits it together with its calls. If an output
 * guardrail blocks the answer, it returns the message for the user instead.
 */
export async function callModel(run: Run): Promise<string | undefined> {
  const { host } = run;
  await host.services.checkHold?.(run.outer !== undefined);
  if (run.agent.recall) await recallFacts(run);
  const overrides = await askPrepareStep(run);
  const requestAnswer = answerRequester(run, overrides);
  const corrections = repetitionWarning(host.reply);
  let mayBeEmpty = !followsToolCalls(host.reply);
  for (let repairs = 0; ; ) {
    const answer = await requestAnswer(corrections);
    if (!mayBeEmpty && answer.writer.isEmpty && answer.finish.finishReason.unified === "stop" && host.withdraw()) {
      recordDiscardedAttempt(run, answer, { outcome: "EMPTY_ANSWER", usage: answer.usage });
      corrections.push(textMessage("user", emptyAnswerNudge));
      mayBeEmpty = true;
      continue;
    }
    const { text, block } = (await answer.held?.release(answer.writer.text)) ?? { text: answer.writer.text };
    const isFinal = block === undefined && answer.writer.calls.length === 0 && !answer.writer.goesOn(answer.finish);
    const problem = isFinal ? await answer.output?.finish(text) : undefined;
    if (block === undefined && problem === undefined) return commitStep(run, answer);
    const outcome = block === undefined ? "INVALID_OUTPUT" : "blocked";
    recordDiscardedAttempt(run, answer, { outcome, usage: answer.usage });
    if (problem === undefined) return block;
    if (!host.withdraw() || repairs++ >= maxOutputRepairs) {
      throw new PerdureError("INVALID_OUTPUT", `The model's answer does not fit outputSchema: ${problem}`);
    }
    corrections.push(...askForRepair(text, problem));
  }
}

function followsToolCalls(reply: MessageRecord): boolean {
  const before = splitSteps(reply).at(-2)?.parts ?? [];
  return before.some(([, part]) => isToolPart(part) && !part.providerExecuted);
}

/** What a sub-agent says is not for the person, and speech cannot be held back for a check. */
export function maySpeak(run: Run): boolean {
  return !run.outer && !run.agent.outputSchema && !isGuarded(run, "output");
}

/** Returns a function that gets one answer, with retries of transient faults, plainer prompts and fallback models. */
function answerRequester(run: Run, overrides: PreparedStep): (tail: LanguageModelV4Prompt) => Promise<ModelAnswer> {
  const { host, agent, source } = run;

  const preferred = [(maySpeak(run) && host.services.speakingModel?.()) || []].flat();
  const models = [...preferred, overrides.model ?? run.model, ...run.fallbackModels].map((named) => {
    const model = chooseModel(named, source);
    // A model object that the agent brings has a key of its own. Any other runs on the user's key, if they have one.
    if (typeof named !== "object" || preferred.includes(named)) run.ownKey?.models.add(model);
    return model;
  });
  const recoveries = new Map(models.map((model) => [model, new PromptRecovery(run, model, overrides)]));
  const retry: RetryOptions = {
    signal: host.signal,
    maxRetries: agent.maxRetries,
    accountOf(model) {
      if (preferred.includes(model)) return host.reply.message.id;
      return run.ownKey?.models.has(model) ? identityOf(run.context.user) : undefined;
    },
    withdraw(fault) {
      logError("A model call failed", fault.message, run.context);
      return host.withdraw();
    },
  };
  return (tail) => withRetries(models, retry, (model) => (recoveries.get(model) as PromptRecovery).requestAnswer(tail));
}

async function commitStep(run: Run, answer: ModelAnswer): Promise<undefined> {
  const { model, writer, finish, usage, start, end, echo, prepared } = answer;
  const announced = await announceCalls(run, answer);
  const event: InternalEventOf<"step"> = {
    type: "step",
    step: countSteps(run.host.reply.message) - 1,
    provider: model.provider,
    modelId: model.modelId,
    finishReason: finish.finishReason,
    usage,
    isMetered: true,
    start,
    end,
    echo,
    ...writer.stepFields(finish),
  };
  const { unreadFiles } = prepared.history;
  const unread: Chunk[] =
    unreadFiles.length > 0 ? [{ type: "data-unread-files", id: "unread-files", data: unreadFiles }] : [];
  const { host, agent } = run;
  const isLast = writer.calls.length === 0 && writer.hosted.isEmpty && !writer.goesOn(finish);
  const endsAtOnce = isLast && !agent.onStepEnd && !agent.messageMetadata;
  const commit = (endsAtOnce && host.commitWithNext) || host.commit;
  commit(
    [...writer.hosted.heldChunks, ...announced.chunks, ...unread, { type: "finish-step" }],
    [event, ...announced.internalEvents],
  );
}
