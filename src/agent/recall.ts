import { textOf } from "../protocol/messages.ts";
import { logError } from "../support/redact.ts";
import { notesOf } from "./entry.ts";
import { inTime } from "./find-agent.ts";
import { entriesInReach } from "./prompt/fit-history.ts";
import type { Run } from "./run.ts";

/**
 * Asks the agent's `recall` before its first model call. What is new is stored with the reply and stands at the same
 * place in every later prompt, so no prompt's beginning ever changes.
 */
export async function recall(run: Run): Promise<void> {
  const { host, agent, context } = run;
  const { recall: ask } = agent;
  if (!ask || context.isShared || host.reply.notes.some((note) => note.type === "recall" || note.type === "step"))
    return;
  const [question] = host.history();
  const text = question ? (question.verdict?.rewrite ?? textOf(question.message)) : "";
  const found = await inTime("recall", () => ask(text, context)).catch((error) => {
    logError("Nothing could be recalled", error, context.env);
    return [];
  });
  const known = new Set(
    found.length > 0
      ? entriesInReach(run).flatMap((entry) => notesOf(entry, "recall").flatMap((note) => note.lines))
      : [],
  );
  const lines = found.filter((line) => !known.has(line));
  if (lines.length > 0) host.commit([], [{ type: "recall", lines }]);
}
