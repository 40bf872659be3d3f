import type { LanguageModelV4Prompt } from "@ai-sdk/provider";
import { toForm } from "../../models/recovery/prompt-form.ts";
import { wellFormed } from "../../support/values.ts";
import type { Run } from "../loop/run.ts";
import { estimateTokens } from "./estimate.ts";
import { type FittedHistory, fitHistory, type PromptTarget } from "./fit-history.ts";
import { repairPrompt } from "./repair-prompt.ts";
import { shortenToBudget } from "./shorten-to-budget.ts";
import { tokenBudgetOf } from "./token-budget.ts";

export interface PromptOptions {
  instructions: string;
  /** What the tools' definitions take of the budget. */
  reservedTokens: number;
  /** From `prepareStep`, in place of the stored conversation. */
  history?: FittedHistory;
  /** What stands before the conversation, and after it. */
  lead: LanguageModelV4Prompt;
  tail: LanguageModelV4Prompt;
}

/** Builds every prompt of the loop. Whatever was stored, the result is valid and within the budget. */
export async function buildPrompt(
  run: Run,
  target: PromptTarget,
  options: PromptOptions,
): Promise<{ prompt: LanguageModelV4Prompt; history: FittedHistory }> {
  const { instructions, reservedTokens, lead, tail } = options;
  const system: LanguageModelV4Prompt = instructions ? [{ role: "system", content: instructions }] : [];
  const history =
    options.history ?? (await fitHistory(run, target, reservedTokens + estimateTokens([...system, ...lead])));
  const valid = repairPrompt([...system, ...lead, ...history.messages, ...tail]);
  const prompt = toForm(shortenToBudget(valid, tokenBudgetOf(run, target.form) - reservedTokens), target.form);
  return { prompt: wellFormed(prompt), history };
}
