import type { LanguageModel } from "ai";
import type { Agent } from "../agent/define/define-agent.ts";
import type { EvaluationCase } from "../protocol/evaluation-case.ts";
import type { ChatMessage } from "../protocol/messages.ts";
import type { Attempt, Score, Scorer } from "./scorers.ts";
import { type TestOptions, testAgent } from "./test-agent.ts";

export interface EvaluateOptions<OUTPUT = unknown> extends Omit<TestOptions, "model"> {
  /** In a list, each is named after its function. */
  scorers: Scorer<OUTPUT>[] | Record<string, Scorer<OUTPUT>>;
  /** The least mean score that passes, from 0 to 1. Default: 1. */
  threshold?: number;
  /** A function gives each case its own, which a script in list form needs. Default: the agent's. */
  model?: LanguageModel | ((evaluationCase: EvaluationCase) => LanguageModel);
  /** How many cases run at once. Default: 4. */
  concurrency?: number;
  /** Gets the table. Default: `console.log`. */
  print?(table: string): void;
}

export interface CaseResult {
  name: string;
  /** The mean of `scores`; 0 if the run failed. */
  score: number;
  scores: Record<string, number>;
  /** Why it has less than full marks, and which tools failed. */
  reasons: string[];
  text: string;
}

export interface Evaluation {
  /** The mean of the cases' scores. */
  score: number;
  cases: CaseResult[];
}

const mean = (values: number[]) => values.reduce((sum, value) => sum + value, 0) / (values.length || 1);
const messageOf = (error: unknown) => (error instanceof Error ? error.message : String(error));

/**
 * Runs an agent on each case, prints a table of the scores, and rejects if their mean is under the threshold.
 *
 * @example
 * await evaluate(support, [{ input: "Where is order 7?", expected: "shipped" }], { scorers: [contains()] });
 */
export async function evaluate<MESSAGE, OUTPUT, STATE>(
  agent: Agent<MESSAGE, OUTPUT, STATE>,
  cases: EvaluationCase[],
  options: EvaluateOptions<OUTPUT>,
): Promise<Evaluation> {
  const { threshold = 1, concurrency = 4, print = console.log } = options;
  const scorers = namedScorers(options.scorers ?? []);
  if (cases.length === 0 || scorers.length === 0)
    throw new TypeError("evaluate needs at least one case and one scorer.");
  if (!(threshold >= 0 && threshold <= 1)) throw new TypeError("threshold must be from 0 to 1.");
  if (!Number.isInteger(concurrency) || concurrency < 1) throw new TypeError("concurrency must be 1 or more.");

  const results: CaseResult[] = [];
  const models = new Set<string>();
  // The workers share one iterator, so each case is taken once.
  const waiting = cases.entries();
  const work = async () => {
    for (const [index, evaluationCase] of waiting) {
      const name = evaluationCase.name ?? String([evaluationCase.input].flat().at(-1));
      results[index] = await play(agent as Agent<ChatMessage, OUTPUT, STATE>, evaluationCase, options).then(
        async (attempt) => {
          if (attempt.message?.metadata?.model) models.add(attempt.message.metadata.model);
          return { name, ...(await scoreAttempt(attempt, scorers)) };
        },
        (error) => ({ name, score: 0, scores: {}, reasons: [`The run failed: ${messageOf(error)}`], text: "" }),
      );
    }
  };
  await Promise.all(Array.from({ length: Math.min(concurrency, cases.length) }, work));

  const score = mean(results.map((result) => result.score));
  const names = scorers.map(([name]) => name);
  const summary = [`Score ${score.toFixed(2)}`, `threshold ${threshold}`, ...Array.from(models, (id) => `model ${id}`)];
  const table = `${toTable(results, names)}\n${summary.join(", ")}`;
  print(table);
  // The margin is for rounding: ten scores of 0.7 must reach 0.7.
  if (score < threshold - 1e-9) throw new Error(`The agent "${agent.name}" scores under the threshold.\n${table}`);
  return { score, cases: results };
}

function namedScorers<OUTPUT>(scorers: EvaluateOptions<OUTPUT>["scorers"]): [string, Scorer<OUTPUT>][] {
  if (!Array.isArray(scorers)) return Object.entries(scorers);
  return scorers.map((scorer, index) => {
    const isUnique = scorer.name && scorers.filter(({ name }) => name === scorer.name).length === 1;
    return [isUnique ? scorer.name : `${scorer.name || "scorer"} ${index + 1}`, scorer];
  });
}

async function play<OUTPUT, STATE>(
  agent: Agent<ChatMessage, OUTPUT, STATE>,
  evaluationCase: EvaluationCase,
  { model, env, user }: EvaluateOptions<OUTPUT>,
): Promise<Attempt<OUTPUT>> {
  const chat = testAgent(agent, { env, user, model: typeof model === "function" ? model(evaluationCase) : model });
  let attempt: Attempt<OUTPUT> | undefined;
  for (const text of [evaluationCase.input ?? []].flat()) {
    const result = await chat.send(text, { context: evaluationCase.context });
    if (result.status === "failed") throw new Error(result.error);
    attempt = { ...evaluationCase, ...result, env, toolCalls: [...(attempt?.toolCalls ?? []), ...result.toolCalls] };
  }
  if (!attempt) throw new Error("The case has no input.");
  return attempt;
}

async function scoreAttempt<OUTPUT>(
  attempt: Attempt<OUTPUT>,
  scorers: [string, Scorer<OUTPUT>][],
): Promise<Omit<CaseResult, "name">> {
  const scores: Record<string, number> = {};
  const reasons: string[] = [];
  for (const [name, scorer] of scorers) {
    const given = await (async () => toMark(await scorer(attempt)))().catch((error) => ({
      score: 0,
      reason: messageOf(error),
    }));
    if (!given) continue;
    scores[name] = given.score;
    if (given.score < 1 && given.reason) reasons.push(`${name}: ${given.reason}`);
  }
  if (reasons.length > 0 && attempt.status === "waiting") reasons.unshift("The run waits for an approval or a client");
  for (const { name, errorText } of attempt.toolCalls) if (errorText) reasons.push(`${name} failed: ${errorText}`);
  if (Object.keys(scores).length === 0) reasons.push("No scorer applies to this case.");
  return { score: mean(Object.values(scores)), scores, reasons, text: attempt.text };
}

function toMark(given: Score | undefined): { score: number; reason?: string } | undefined {
  if (given === undefined) return undefined;
  const { score, reason } = typeof given === "object" ? given : { score: given, reason: undefined };
  if (!(Number(score) >= 0 && Number(score) <= 1)) throw new RangeError(`a score must be from 0 to 1, not ${score}`);
  return { score: Number(score), reason };
}

function toTable(results: CaseResult[], scorerNames: string[]): string {
  const oneLine = (text: string, most: number) => text.replace(/\s+/g, " ").slice(0, most);
  const header = ["Case", ...scorerNames, "Score", "Why"];
  const rows = results.map(({ name, score, scores, reasons }) => [
    oneLine(name, 40),
    ...scorerNames.map((scorer) => scores[scorer]?.toFixed(2) ?? "-"),
    score.toFixed(2),
    oneLine(reasons.join("; "), 200),
  ]);
  const lines = [header, ...rows];
  const widths = header.map((_, column) => Math.max(...lines.map((line) => line[column]?.length ?? 0)));
  const pad = (cell: string, column: number) => cell.padEnd(widths[column] ?? 0);
  return lines.map((line) => line.map(pad).join("  ").trimEnd()).join("\n");
}
