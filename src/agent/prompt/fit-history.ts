import type { LanguageModelV4, LanguageModelV4Prompt } from "@ai-sdk/provider";
import type { PromptForm } from "../../models/recovery/prompt-form.ts";
import { wellFormed } from "../../support/values.ts";
import type { FieldFilter } from "../guardrails/client-fields.ts";
import { filterForHandoff } from "../handoffs/hand-off.ts";
import type { Run } from "../loop/run.ts";
import type { MessageRecord } from "../record/message-record.ts";
import { estimateText } from "./estimate.ts";
import { createRenderContext } from "./render-context.ts";
import { joinHistory, type RenderedHistory, renderHistory, withoutLastStep } from "./render-history.ts";
import { summarise } from "./summarise.ts";
import { tokenBudgetOf } from "./token-budget.ts";

// Cutting well below the budget leaves the prompt's beginning unchanged for many turns, so caches hit.
const budgetFractionKept = 0.6;

/** The model that a prompt is for, and the form in which that model accepts it. */
export interface PromptTarget {
  model: LanguageModelV4;
  form: PromptForm;
  /** The provider has not accepted this form yet, so no compaction point may be stored for it. */
  isTrial: boolean;
}

export interface FittedHistory {
  messages: LanguageModelV4Prompt;
  /** The ids of the user's messages in it, oldest first. */
  turnIds: string[];
  /** The names of this turn's attachments that the model cannot read. */
  unreadFiles: string[];
  /** Set for a trial. Call it once the provider has accepted the prompt, to store its compaction point. */
  storeCut?(): void;
}

/** The conversation as the agent in charge may see it. Turns that no longer fit are cut off, and summarised if asked. */
export async function fitHistory(run: Run, target: PromptTarget, reservedTokens: number): Promise<FittedHistory> {
  const budget = tokenBudgetOf(run, target.form) - reservedTokens;
  const whole = renderHistory(createRenderContext(run, target), budget);
  const { newestFirst } = whole;
  const fitted = (history: RenderedHistory, storeCut?: () => void): FittedHistory => ({
    messages: filterForHandoff(joinHistory(history), run.route.at(-1)?.via),
    turnIds: history.newestFirst
      .flatMap(({ record: { message } }) => (message.role === "user" ? message.id : []))
      .reverse(),
    unreadFiles: whole.unreadFiles,
    storeCut,
  });
  if ((newestFirst.at(-1)?.tokens ?? 0) + estimateText(whole.summary ?? "") <= budget) return fitted(whole);

  const turnStarts = newestFirst.filter(({ record }) => record.message.role === "user");
  const oldestKept = turnStarts.findLast(({ tokens }) => tokens <= budget * budgetFractionKept) ?? turnStarts[0];
  const keptCount = oldestKept ? newestFirst.indexOf(oldestKept) + 1 : newestFirst.length;
  if (!oldestKept || keptCount === newestFirst.length) return fitted(whole);
  const rest = { ...whole, newestFirst: newestFirst.slice(0, keptCount) };

  let summary: string | undefined;
  if (run.agent.compaction) {
    // The chat may be shared later, and nothing can be taken out of a summary then.
    const forSummary = { ...createRenderContext(run, target), hidesPersonal: true };
    const dropped = renderHistory(forSummary, budget).newestFirst.slice(keptCount);
    summary = await summarise(
      run,
      joinHistory({ newestFirst: dropped }),
      whole.summary,
      tokenBudgetOf(run, target.form),
    );
    // With no cut stored, a later turn's summary still covers these turns.
    if (summary === undefined) return fitted({ ...rest, hasGap: true });
  }
  const isForced = (!summary && target.form.maxTokens !== undefined) || undefined;
  const storeCut = () =>
    run.host.annotate(oldestKept.record, { cut: { budget: tokenBudgetOf(run), summary, isForced } });
  if (!target.isTrial) storeCut();
  return fitted({ ...rest, summary, hasGap: isForced }, target.isTrial ? storeCut : undefined);
}

/** What a tool sees as `messages`: the conversation before the step that called it. */
export function conversationOf(run: Run): LanguageModelV4Prompt {
  const reply = withoutLastStep(run.host.reply);
  return wellFormed(joinHistory(renderHistory(createRenderContext(run), tokenBudgetOf(run), reply)));
}

/** The messages that the next prompt, or a summary for it, could draw on, and the filter that their fields have met. */
export function reachOfPrompt(run: Run): { records: MessageRecord[]; fields: FieldFilter } {
  const withoutFiles = { ...createRenderContext(run), fileBytes: 0, keepsFilteredTurns: true };
  const { newestFirst } = renderHistory(withoutFiles, tokenBudgetOf(run));
  return { records: newestFirst.map(({ record }) => record), fields: withoutFiles.fields };
}
