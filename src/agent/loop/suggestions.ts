import { textOf } from "../../protocol/messages.ts";
import { isGuarded } from "../guardrails/guardrails.ts";
import { checkOutput } from "../guardrails/run-guardrails.ts";
import { passedTextOf } from "../record/passed-input.ts";
import type { Run } from "./run.ts";
import { askFastModel } from "./side-agent.ts";

/** Streams follow-up messages into one part. Only whole lines are shown, so a break never leaves half of one. */
export async function suggest(run: Run): Promise<void> {
  const { host, agent } = run;
  const { count = 3, instructions = "" } = typeof agent.suggestions === "object" ? agent.suggestions : {};
  const [question] = host.history();

  const exchange = [
    `User: ${passedTextOf(question).slice(-2000)}`,
    `Assistant: ${textOf(host.reply.message).slice(-4000)}`,
  ];
  let shown = 0;
  const show = (lines: string[]) => {
    const cleaned = lines.map((line) => line.replace(/^\s*(?:[-*•]|\d+[.)])\s+/, "").trim());
    const data = [...new Set(cleaned.filter((line) => line && line.length <= 200))].slice(0, count);
    if (data.length <= shown) return;
    const chunk = { type: "data-suggestions", id: "suggestions", data } as const;
    // The first adds a part to a committed step, so it must be durable before it is seen.
    if (shown === 0) host.commit([chunk]);
    else host.emit(chunk);
    shown = data.length;
  };
  const text = await askFastModel(run, {
    purpose: "suggestions",
    instructions:
      `Suggest ${count} short messages that the user might send next, in the user's language and voice. ` +
      `Write one on each line and nothing else. ${instructions}`.trim(),
    text: exchange.join("\n\n"),
    timeoutMs: 8000,
    onText: (partial) => isGuarded(run, "output") || show(partial.split("\n").slice(0, -1)),
  });
  const passed = text ? await checkOutput(run, text).catch(() => undefined) : undefined;
  if (passed && passed.block === undefined) show(passed.value.split("\n"));
}
