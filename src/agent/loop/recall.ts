import { logError } from "../../support/log.ts";
import { callWithTimeout } from "../define/find-agent.ts";
import { reachOfPrompt } from "../prompt/fit-history.ts";
import { internalEventsOf, type MessageRecord } from "../record/message-record.ts";
import { passedTextOf } from "../record/passed-input.ts";
import type { Run } from "./run.ts";

/**
 * Asks the agent's `recall` before its first model call. What is new is stored with the reply and stands at the same
 * place in every later prompt, so no prompt's beginning ever changes.
 */
export async function recallFacts(run: Run): Promise<void> {
  const { host, agent, context } = run;
  const { recall: ask } = agent;
  if (
    !ask ||
    context.isShared ||
    host.reply.internalEvents.some((event) => event.type === "recall" || (event.type === "step" && !event.ruleOf))
  )
    return;
  const [question] = host.history();
  const text = passedTextOf(question);
  const found = await callWithTimeout("recall", () => ask(text, context)).catch((error) => {
    logError("Nothing could be recalled", error, context);
    return [];
  });
  // The prompt may leave out a turn that failed or was filtered, and its facts with it.
  const isInPrompt = ({ message: { metadata } }: MessageRecord) =>
    !metadata?.error && metadata?.stopReason !== "content_filter" && metadata?.stopReason !== "refusal";
  const earlier = found.length > 0 ? reachOfPrompt(run).records.filter(isInPrompt) : [];
  const known = new Set(
    earlier.flatMap((record) => internalEventsOf(record, "recall").flatMap((event) => event.lines)),
  );
  const lines = found.filter((line) => !known.has(line));
  if (lines.length > 0) host.commit([], [{ type: "recall", lines }]);
}
