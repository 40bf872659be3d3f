import type { LanguageModelV4, LanguageModelV4Prompt } from "@ai-sdk/provider";
import type { ModelMessage } from "ai";
import type { Run } from "../run.ts";
import { wellFormed } from "../values.ts";
import { estimateTokens } from "./estimate.ts";
import { fitHistory } from "./fit-history.ts";
import { fromModelMessage } from "./model-message.ts";
import { repair } from "./repair.ts";
import { squeeze } from "./squeeze.ts";

export interface PromptOptions {
  instructions: string;
  /** What the tools' definitions take of the budget. */
  reservedTokens: number;
  /** From `prepareStep`, in place of the stored conversation. */
  messages?: ModelMessage[];
  tail: LanguageModelV4Prompt;
}

/** Builds every prompt of the loop. Whatever was stored, the result is valid and within the budget. */
export async function buildPrompt(
  run: Run,
  model: LanguageModelV4,
  options: PromptOptions,
): Promise<LanguageModelV4Prompt> {
  const { instructions, reservedTokens, messages, tail } = options;
  const system: LanguageModelV4Prompt = instructions ? [{ role: "system", content: instructions }] : [];
  const conversation =
    messages?.map(fromModelMessage) ?? (await fitHistory(run, model, reservedTokens + estimateTokens(system)));
  const prompt = repair([...system, ...conversation, ...tail]);
  return wellFormed(squeeze(prompt, run.promptTokens - reservedTokens));
}
