import type { PromptForm } from "../../models/recovery/prompt-form.ts";
import type { Run } from "../loop/run.ts";

const defaultPromptTokens = 100_000;

export function tokenBudgetOf({ agent }: Run, form: PromptForm = {}): number {
  return Math.min(agent.maxPromptTokens ?? defaultPromptTokens, form.maxTokens ?? Number.POSITIVE_INFINITY);
}
