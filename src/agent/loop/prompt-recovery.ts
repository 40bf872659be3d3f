import type { LanguageModelV4, LanguageModelV4Prompt } from "@ai-sdk/provider";
import { ModelFault, type Refusal } from "../../models/faults/model-fault.ts";
import { usageOf } from "../../models/finish.ts";
import { responsesTwinOf } from "../../models/openai-endpoint.ts";
import { formKeyOf, type PromptForm } from "../../models/recovery/prompt-form.ts";
import { type RemedyName, remainingRemedies } from "../../models/recovery/remedies.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { fingerprintOf } from "../../support/fingerprint.ts";
import { estimateText, estimateTokens } from "../prompt/estimate.ts";
import { askPrepareStep, type PreparedCall, type PreparedStep, prepareCall } from "./prepare-call.ts";
import type { Run } from "./run.ts";
import { type ModelAnswer, recordDiscardedAttempt, streamAnswer } from "./stream-answer.ts";

interface Trial {
  remedy: RemedyName;
  form: PromptForm;
  prepared: PreparedCall;
}

/**
 * Asks one model for one step's answer. When the provider refuses the prompt, it sends plainer ones until one is taken,
 * and the chat remembers that form. It keeps its place among the remedies across retries of passing faults.
 */
export class PromptRecovery {
  readonly #run: Run;
  readonly #model: LanguageModelV4;
  readonly #overrides: PreparedStep;
  readonly #used: RemedyName[] = [];
  #form: PromptForm;
  #firstRefusal?: ModelFault;

  constructor(run: Run, model: LanguageModelV4, overrides: PreparedStep) {
    this.#run = run;
    this.#model = model;
    this.#overrides = overrides;
    this.#form = run.host.services.promptForms[formKeyOf(model)] ?? {};
  }

  async requestAnswer(tail: LanguageModelV4Prompt): Promise<ModelAnswer> {
    const run = this.#run;
    let prepared = await this.#prepare(this.#form, tail, this.#used.length > 0);
    for (;;) {
      const attempt = { model: prepared.model, start: Date.now() };
      const result = await streamAnswer(run, prepared).catch((error: unknown) => {
        if (error instanceof ModelFault) return error;
        throw error;
      });
      const isFault = result instanceof ModelFault;
      const refusal = isFault ? result.refusal : silentRefusalIn(result);
      const found = refusal && (await this.#findTrial(refusal, prepared, tail));
      const trial = found && run.host.withdraw() ? found : undefined;
      if (!isFault && !trial) return refusal ? result : this.#accept(result);

      const fields = isFault
        ? { outcome: result.code }
        : { outcome: "CONTENT_FILTERED", usage: usageOf(result.finish) };
      recordDiscardedAttempt(run, attempt, { ...fields, remedy: trial?.remedy });
      // Whether a file can be read is our own finding, and says nothing about a later refusal.
      if (isFault && refusal && refusal.cause !== "files") this.#firstRefusal ??= result;
      if (!trial) throw this.#toFinalError(result as ModelFault);
      this.#used.push(trial.remedy);
      this.#form = trial.form;
      prepared = trial.prepared;
    }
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
    const identify = ({ model, adapted }: PreparedCall) => fingerprintOf([model.provider, adapted.call.prompt]);
    const { prompt, tools = [] } = refused.adapted.call;
    const tokens = estimateTokens(prompt) + estimateText(JSON.stringify(tools));
    const before = identify(refused);
    const remedies = remainingRemedies(
      { refusal, form: this.#form, turnIds: refused.history.turnIds, tokens },
      this.#used,
    );
    for (const { name: remedy, form } of remedies) {
      const prepared = await this.#prepare(form, tail, true);
      if (identify(prepared) !== before) return { remedy, form, prepared };
    }
    return undefined;
  }

  #accept(answer: ModelAnswer): ModelAnswer {
    if (this.#used.length === 0) return answer;
    this.#run.host.services.promptForms[formKeyOf(this.#model)] = this.#form;
    answer.prepared.history.storeCut?.();
    return answer;
  }

  #toFinalError(fault: ModelFault): PerdureError {
    if (fault.refusal) return this.#firstRefusal ?? fault;
    if (!this.#run.ownKey?.models.has(this.#model) || !/^MODEL_(AUTH|QUOTA|NOT_FOUND)$/.test(fault.code)) return fault;
    const fix = "Check the key, its credit and the model in your settings, or remove the key.";
    return new PerdureError(
      "OWN_KEY_REFUSED",
      `The provider refused your own key for the model "${this.#model.modelId}". ${fix}`,
    );
  }
}

/** Claude and Gemini refuse with an empty answer, and go on refusing while the message that caused it is in the prompt. */
function silentRefusalIn({ writer, finish }: ModelAnswer): Refusal | undefined {
  return writer.isEmpty && finish.finishReason.unified === "content-filter"
    ? { cause: "silent", clues: "" }
    : undefined;
}
