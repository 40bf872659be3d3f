import type { LanguageModelV4, LanguageModelV4CallOptions } from "@ai-sdk/provider";
import { ModelFault } from "../models/faults/model-fault.ts";
import { localModel, type Utterance } from "../models/local-model.ts";

/** One model call's answer. A string is its text. */
export type ScriptedAnswer = string | Utterance;

/** The answers in order, or a function that gives each. */
export type Script =
  ScriptedAnswer[] | ((call: LanguageModelV4CallOptions, index: number) => ScriptedAnswer | Promise<ScriptedAnswer>);

export interface ScriptedModel extends LanguageModelV4 {
  /** Every call so far, with its prompt, tools and settings. */
  calls: LanguageModelV4CallOptions[];
}

/**
 * A model that says what it is told to. A call beyond the end of the script fails the run.
 *
 * @example
 * const model = scriptedModel([{ toolCalls: [{ name: "refund", input: { orderId: "7" } }] }, "Refunded."]);
 */
export function scriptedModel(script: Script, modelId = "scripted"): ScriptedModel {
  const calls: LanguageModelV4CallOptions[] = [];
  const model = localModel(modelId, async (call) => {
    const index = calls.push(call) - 1;
    const answer = Array.isArray(script) ? script[index] : await script(call, index);
    if (answer !== undefined) return typeof answer === "string" ? { text: answer } : answer;
    throw new ModelFault(
      "MODEL_REJECTED",
      `The model "${modelId}" rejected the request: the script has no answer for call ${index + 1}.`,
    );
  });
  return { ...model, calls };
}
