import type { LanguageModelV4 } from "@ai-sdk/provider";
import type { PromptForm } from "./prompt-form.ts";

const firstTrustMs = 600_000;
const longestTrustMs = 30 * 86_400_000;

/**
 * A form that has worked. What it leaves out of the history is put back after a while, since the refusal may have been
 * an accident, or a limit may have been raised. Each time it has to be learnt again, it is trusted four times as long.
 */
interface LearntForm extends PromptForm {
  omission?: { until: number; trustMs: number };
}

/** What has worked in a chat, by model. Part of the stored format. */
export type PromptForms = Record<string, LearntForm>;

function keyOf({ provider, modelId }: LanguageModelV4): string {
  return `${provider} ${modelId}`;
}

function withoutOmissions({
  filesFrom,
  withoutRefusedTurns,
  withoutFailedTurns,
  startsAt,
  maxTokens,
  ...rest
}: PromptForm): PromptForm {
  return rest;
}

/** The form in which to ask a model, and whether this tests if the history can be whole again. */
export function learntFormOf(forms: PromptForms, model: LanguageModelV4): { form: PromptForm; isProbe: boolean } {
  const { omission, ...form } = forms[keyOf(model)] ?? {};
  const isProbe = omission !== undefined && omission.until <= Date.now();
  return { form: isProbe ? withoutOmissions(form) : form, isProbe };
}

export function learnForm(forms: PromptForms, model: LanguageModelV4, form: PromptForm): void {
  const omits = Object.keys(form).length > Object.keys(withoutOmissions(form)).length;
  const earlier = forms[keyOf(model)]?.omission;
  const growth = earlier && earlier.until <= Date.now() ? 4 : 1;
  const trustMs = Math.min((earlier?.trustMs ?? firstTrustMs) * growth, longestTrustMs);
  forms[keyOf(model)] = omits ? { ...form, omission: { until: Date.now() + trustMs, trustMs } } : form;
}
