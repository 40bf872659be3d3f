import type { LanguageModelV4, LanguageModelV4Prompt } from "@ai-sdk/provider";
import { ModelFault, type Refusal } from "../../models/faults/model-fault.ts";
import { responsesTwinOf } from "../../models/openai-endpoint.ts";
import { learnForm, learntFormOf } from "../../models/recovery/learnt-forms.ts";
import type { PromptForm } from "../../models/recovery/prompt-form.ts";
import { type RemedyName, remainingRemedies } from "../../models/recovery/remedies.ts";
import { defaultMaxRetries } from "../../models/with-retries.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { fingerprintOf } from "../../support/fingerprint.ts";
import { log } from "../../support/log.ts";
import { estimateText, estimateTokens } from "../prompt/estimate.ts";
import { askPrepareStep, type PreparedCall, type PreparedStep, prepareCall } from "./prepare-call.ts";
import type { Run } from "./run.ts";
import { type ModelAnswer, recordDiscardedAttempt, streamAnswer } from "./stream-answer.ts";

/** Before turns are left out for a refusal that names no cause, the same request is sent again: it may have been an accident. */
const sameRequest = "same-request";

interface Trial {
  remedy: RemedyName | typeof sameRequest;
  form: PromptForm;
  prepared: PreparedCall;
}

/**
 * Asks one model for one step's answer. When the provider refuses the prompt, it sends plainer ones until one is
 * accepted, and the chat remembers that form. A retry after a transient fault goes on from the remedy that was reached.
 */
export class PromptRecovery {
  readonly #run: Run;
  readonly #model: LanguageModelV4;
  readonly #overrides: PreparedStep;
  readonly #usedRemedies: RemedyName[] = [];
  readonly #isProbe: boolean;
  #form: PromptForm;
  #firstRefusal?: ModelFault;
  #hasRepeated = false;
  #suspectedRefusals = 0;

  constructor(run: Run, model: LanguageModelV4, overrides: PreparedStep) {
    this.#run = run;
    this.#model = model;
    this.#overrides = overrides;
    ({ form: this.#form, isProbe: this.#isProbe } = learntFormOf(run.host.services.promptForms, model));
  }

  async requestAnswer(tail: LanguageModelV4Prompt): Promise<ModelAnswer> {
    const run = this.#run;
    let prepared = await this.#prepare(this.#form, tail, this.#usedRemedies.length > 0);
    for (;;) {
      const attempt = { model: prepared.model, start: Date.now() };
      const result = await streamAnswer(run, prepared).catch((error: unknown) => {
        if (error instanceof ModelFault) return error;
        throw error;
      });
      const isFault = result instanceof ModelFault;
      const refusal = isFault ? this.#refusalIn(result) : silentRefusalIn(result);
      const found = refusal && (await this.#findTrial(refusal, prepared, tail));
      const trial = found && run.host.withdraw() ? found : undefined;
      if (!isFault && !trial) return refusal ? result : this.#accept(result);

      const fields = isFault ? { outcome: result.code } : { outcome: "CONTENT_FILTERED", usage: result.usage };
      recordDiscardedAttempt(run, attempt, { ...fields, remedy: trial?.remedy });
      // An unreadable file does not explain a later refusal, so it is not kept as the error to report.
      if (isFault && refusal && refusal.cause !== "files") this.#firstRefusal ??= result;
      if (!trial) throw this.#toFinalError(result as ModelFault, refusal);
      if (trial.remedy === sameRequest) this.#hasRepeated = true;
      else this.#usedRemedies.push(trial.remedy);
      this.#form = trial.form;
      prepared = trial.prepared;
    }
  }

  /**
   * A suspected refusal looks like another error. It counts as a refusal only once its retries are used up, and only if
   * the previous turn failed with the same code, or this request tests whether omitted turns can come back.
   */
  #refusalIn({ refusal, code, isTransient }: ModelFault): Refusal | undefined {
    if (refusal?.cause !== "suspected") return refusal;
    const { agent, host } = this.#run;
    if (isTransient && ++this.#suspectedRefusals <= (agent.maxRetries ?? defaultMaxRetries)) return undefined;
    const previous = Iterator.from(host.history())
      .take(4)
      .find(({ message }) => message.role === "assistant");
    return this.#isProbe || previous?.message.metadata?.error?.code === code ? refusal : undefined;
  }

  async #prepare(form: PromptForm, tail: LanguageModelV4Prompt, isTrial: boolean): Promise<PreparedCall> {
    const run = this.#run;
    const model = (form.api === "responses" && responsesTwinOf(this.#model)) || this.#model;
    if (run.ownKey?.models.has(this.#model)) run.ownKey.models.add(model);
    const target = { model, form, isTrial };
    // Messages that `prepareStep` has made of the refused history would bring that history back.
    const overrides = isTrial && this.#overrides.messages ? await askPrepareStep(run, target) : this.#overrides;
    return prepareCall(run, target, overrides, tail);
  }

  /** The next remedy that changes the request. */
  async #findTrial(refusal: Refusal, refused: PreparedCall, tail: LanguageModelV4Prompt): Promise<Trial | undefined> {
    const fingerprintRequest = ({ model, adapted }: PreparedCall) =>
      fingerprintOf([model.provider, adapted.call.prompt]);
    const { prompt, tools = [] } = refused.adapted.call;
    const tokens = estimateTokens(prompt) + estimateText(JSON.stringify(tools));
    const before = fingerprintRequest(refused);
    const remedies = remainingRemedies(
      { refusal, form: this.#form, turnIds: refused.history.turnIds, tokens },
      this.#usedRemedies,
    );
    for (const { name: remedy, form } of remedies) {
      const prepared = await this.#prepare(form, tail, true);
      if (fingerprintRequest(prepared) === before) continue;
      const shouldRepeatFirst =
        refusal.cause === "unknown" &&
        form.startsAt !== undefined &&
        this.#usedRemedies.length === 0 &&
        !this.#hasRepeated;
      return shouldRepeatFirst
        ? { remedy: sameRequest, form: this.#form, prepared: refused }
        : { remedy, form, prepared };
    }
    return undefined;
  }

  #accept(answer: ModelAnswer): ModelAnswer {
    const { host, context } = this.#run;
    if (this.#usedRemedies.length === 0 && !this.#isProbe) return answer;
    learnForm(host.services.promptForms, this.#model, this.#form);
    answer.prepared.history.storeCut?.();
    const refusal = this.#firstRefusal?.message;
    const fields = {
      chatId: context.chatId,
      userId: context.user.id,
      model: this.#model.modelId,
      remedies: this.#usedRemedies,
    };
    if (refusal && this.#usedRemedies.length > 0)
      log(context.env, { level: "info", event: "prompt-recovery", ...fields, refusal });
    return answer;
  }

  #toFinalError(fault: ModelFault, refusal?: Refusal): PerdureError {
    if (refusal && refusal.cause !== "suspected") return this.#firstRefusal ?? fault;
    if (!this.#run.ownKey?.models.has(this.#model) || !/^MODEL_(AUTH|QUOTA|NOT_FOUND)$/.test(fault.code)) return fault;
    const fix = "Check the key, its credit and the model in your settings, or remove the key.";
    return new PerdureError(
      "OWN_KEY_REFUSED",
      `The provider refused your own key for the model "${this.#model.modelId}". ${fix}`,
    );
  }
}

/** A filter that ends an answer goes on doing so while the message that caused it is in the prompt. */
function silentRefusalIn({ finish }: ModelAnswer): Refusal | undefined {
  return finish.finishReason.unified === "content-filter" ? { cause: "silent", clues: "" } : undefined;
}
