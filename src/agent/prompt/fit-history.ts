import type { LanguageModelV4, LanguageModelV4Prompt } from "@ai-sdk/provider";
import type { Entry } from "../entry.ts";
import { filterInput } from "../handoff.ts";
import type { Run } from "../run.ts";
import { wellFormed } from "../values.ts";
import { estimateText, estimateTokens } from "./estimate.ts";
import { toReplyMessages } from "./reply-messages.ts";
import { summarise, toSummaryMessage } from "./summarise.ts";
import { type Rendering, renderingFor, toUserMessage } from "./user-message.ts";

export const defaultPromptTokens = 100_000;
const fileBytesInPrompt = 20 * 1024 * 1024;
// Cutting well below the budget leaves the prompt's beginning unchanged for many turns, so caches hit.
const shareKept = 0.6;

interface Rendered {
  entry: Entry;
  messages: LanguageModelV4Prompt;
  /** Of this message and all newer ones. */
  tokens: number;
}

/** The conversation as the agent in charge may see it, within its budget. */
export async function fitHistory(
  run: Run,
  model: LanguageModelV4,
  reservedTokens: number,
): Promise<LanguageModelV4Prompt> {
  return filterInput(await cutToFit(run, model, reservedTokens), run.links.at(-1)?.via);
}

/** Turns that no longer fit are cut off, and summarised if asked. */
async function cutToFit(run: Run, model: LanguageModelV4, reservedTokens: number): Promise<LanguageModelV4Prompt> {
  const budget = run.promptTokens - reservedTokens;
  const { newestFirst, summary } = render(renderingFor(run, fileBytesInPrompt, model), budget);
  const total = (newestFirst.at(-1)?.tokens ?? 0) + estimateText(summary ?? "");
  if (total <= budget) return join(newestFirst, summary);

  const turnStarts = newestFirst.filter(({ entry }) => entry.message.role === "user");
  const first = turnStarts.findLast(({ tokens }) => tokens <= budget * shareKept) ?? turnStarts[0];
  const kept = first ? newestFirst.indexOf(first) + 1 : newestFirst.length;
  if (!first || kept === newestFirst.length) return join(newestFirst, summary);
  // The chat may be shared later, and nothing can be taken out of a summary then.
  const forSummary = { ...renderingFor(run, fileBytesInPrompt, model), hidesPersonal: true };
  const dropped = () =>
    newestFirst
      .slice(kept)
      .map(({ entry }) => toMessages(forSummary, entry))
      .reverse()
      .flat();
  const newSummary = run.agent.compaction ? await summarise(run, dropped(), summary) : undefined;
  run.host.annotate(first.entry, { cut: { budget: budgetOf(run), summary: newSummary } });
  return join(newestFirst.slice(0, kept), newSummary);
}

/** What a tool sees as `messages`: the conversation before the step that called it. */
export function conversationOf(run: Run): LanguageModelV4Prompt {
  const { message, notes } = run.host.reply;
  const parts = message.parts.slice(
    0,
    message.parts.findLastIndex((part) => part.type === "step-start"),
  );
  const reply = { message: { ...message, parts }, notes };
  const { newestFirst, summary } = render(renderingFor(run, fileBytesInPrompt), run.promptTokens, reply);
  return wellFormed(join(newestFirst, summary));
}

/** The messages that the next prompt, or a summary for it, could draw on. */
export function entriesInReach(run: Run): Entry[] {
  return render(renderingFor(run, 0), run.promptTokens).newestFirst.map(({ entry }) => entry);
}

function budgetOf({ agent }: Run): number {
  return agent.maxPromptTokens ?? defaultPromptTokens;
}

/** Reads back to the last cut, and in any case no further than a summary could use. */
function render(rendering: Rendering, budget: number, reply = rendering.run.host.reply) {
  const { run } = rendering;
  const messages = toReplyMessages(rendering, reply);
  let tokens = estimateTokens(messages);
  const newestFirst: Rendered[] = [{ entry: reply, messages, tokens }];
  let turns = 0;
  for (const entry of run.host.history()) {
    const isUsers = entry.message.role === "user";
    const messages = toMessages(rendering, entry);
    tokens += estimateTokens(messages);
    newestFirst.push({ entry, messages, tokens });
    if (entry.cut?.budget === budgetOf(run) || entry.cut?.summary) return { newestFirst, summary: entry.cut.summary };
    if (isUsers && run.hidesEarlierFiles) rendering.showsOnlyText = true;
    if (isUsers && ++turns > 1 && tokens > 2 * budget) break;
  }
  return { newestFirst };
}

function toMessages(rendering: Rendering, entry: Entry): LanguageModelV4Prompt {
  return entry.message.role === "user"
    ? [toUserMessage(rendering, entry, entry.message)]
    : toReplyMessages(rendering, entry);
}

function join(newestFirst: Rendered[], summary?: string): LanguageModelV4Prompt {
  const prompt = summary ? [toSummaryMessage(summary)] : [];
  for (const { messages } of newestFirst.toReversed()) prompt.push(...messages);
  return prompt;
}
