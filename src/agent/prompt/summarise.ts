import type { LanguageModelV4Prompt } from "@ai-sdk/provider";
import { shorten } from "../../support/values.ts";
import type { Run } from "../loop/run.ts";
import { askFastModel } from "../loop/side-agent.ts";
import { estimateText, type PromptPart } from "./estimate.ts";

const task =
  "Summarise this conversation for an assistant that will carry it on without seeing it. Keep names, numbers, " +
  "decisions, the user's preferences, what tools did and what is still open. Write only the summary.";

// A model that has failed is not asked again in the same run, or every step would wait for it.
const failedRuns = new WeakSet<Run>();

/** Folds turns into the summary so far. Undefined if the model fails. */
export async function summarise(
  run: Run,
  turns: LanguageModelV4Prompt,
  earlier: string | undefined,
  budget: number,
): Promise<string | undefined> {
  if (failedRuns.has(run)) return undefined;
  const { compaction } = run.agent;
  const lines: string[] = [];
  let room = budget - estimateText(earlier ?? "");
  for (const { role, content } of turns.toReversed()) {
    const said = typeof content === "string" ? content : content.map(toLine).filter(Boolean).join("\n");
    if (room <= 0) break;
    lines.unshift(`${role}: ${shorten(said, room * 3)}`);
    room -= estimateText(said);
  }
  const summary = await askFastModel(run, {
    purpose: "summary",
    instructions: `${task} ${(typeof compaction === "object" && compaction.instructions) || ""}`.trim(),
    text: [...(earlier ? [`Summary of what came before: ${earlier}`] : []), ...lines].join("\n\n"),
    timeoutMs: 60_000,
  });

  if (!summary?.trim()) failedRuns.add(run);
  // `budget` characters are about a quarter of the budget in tokens. A longer summary would force another at every
  // turn.
  return summary?.trim() ? shorten(summary.trim(), budget) : undefined;
}

function toLine(part: PromptPart): string {
  if (part.type === "text") return part.text;
  if (part.type === "file") return `[file ${part.filename ?? part.mediaType}]`;
  if (part.type === "tool-call") return shorten(`[calls ${part.toolName} with ${JSON.stringify(part.input)}]`, 2000);
  return part.type === "tool-result" ? shorten(JSON.stringify(part.output), 2000) : "";
}
