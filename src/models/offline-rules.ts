import type { JSONSchema7, LanguageModelV4FunctionTool } from "@ai-sdk/provider";

type Tool = LanguageModelV4FunctionTool;

const fillers = new Set(
  `a an and are as at be by can could do does for from get give how i in is it its me my now of on or please
  such tell that the this to user what whats which with would you your`.split(/\s+/),
);
const arithmetic = /[-(]*\d[\d.\s()]*(?:[-+*/^%×÷][\s(-]*\d[\d.\s()]*)+/;

/** Guesses tool calls from a plain request: one for each clause whose words point to a tool. */
export function guessCalls(request: string, tools: Tool[]): { name: string; input: unknown }[] {
  const clauses = request.slice(0, 2000).split(/;|,? (?:and then|and|then) (?=[a-z])/i);
  return clauses.slice(0, 5).flatMap((clause) => {
    const ranked = tools.map((tool) => ({ tool, score: scoreOf(clause, tool) })).sort((a, b) => b.score - a.score);
    for (const { tool, score } of ranked) {
      const input = score >= 2 ? guessInput(clause, tool) : undefined;
      if (input) return [{ name: tool.name, input }];
    }
    return [];
  });
}

/** Requests that a tool's description gives in double quotes. */
export function quotedExamples(tool: Tool): string[] {
  return Array.from(tool.description?.matchAll(/"([^"]+)"/g) ?? [], (match) => match[1] ?? "");
}

function wordsOf(text = ""): string[] {
  const words =
    text
      .replace(/([a-z])([A-Z])/g, "$1 $2")
      .toLowerCase()
      .match(/\p{L}{2,}/gu) ?? [];
  return words.filter((word) => !fillers.has(word)).map((word) => word.replace(/(?<=...)(?:ing|ed|es|s|e)$/, ""));
}

function propertiesOf(tool: Tool): [string, JSONSchema7][] {
  return Object.entries(tool.inputSchema.properties ?? {}).map(([name, schema]) => [
    name,
    typeof schema === "object" ? schema : {},
  ]);
}

function scoreOf(clause: string, tool: Tool): number {
  const said = new Set(wordsOf(clause));
  const hits = (text?: string) => new Set(wordsOf(text).filter((word) => said.has(word))).size;
  const isSum = arithmetic.test(clause) && propertiesOf(tool).some(([name]) => /expression/i.test(name));
  return 2 * hits(tool.name) + hits(tool.description) + (isSum ? 2 : 0);
}

function guessInput(clause: string, tool: Tool): Record<string, unknown> | undefined {
  const numbers = Array.from(clause.matchAll(/(?<![\w-])-?\d+(?:\.\d+)?/g), (match) => Number(match[0]));
  const input: Record<string, unknown> = {};
  for (const [name, schema] of propertiesOf(tool)) {
    const required = tool.inputSchema.required?.includes(name) && schema.default === undefined;
    let value: unknown;
    if (schema.enum) value = guessChoice(clause, schema.enum);
    else if (schema.type === "number" || schema.type === "integer") value = numbers.shift();
    else if (schema.type === "boolean") value = !/\b(no|not|off|false)\b/i.test(clause);
    else if (schema.type === "string") value = guessText(clause, name, required ? tool : undefined);
    // The same words cannot be meant for two fields.
    if (!required && typeof value === "string" && Object.values(input).includes(value)) continue;
    if (value !== undefined) input[name] = value;
    else if (required) return undefined;
  }
  return input;
}

function guessChoice(clause: string, choices: unknown[]): unknown {
  const said = wordsOf(clause);
  const hits = (choice: unknown) => wordsOf(String(choice)).filter((word) => said.includes(word)).length;
  return choices.filter(hits).sort((a, b) => hits(b) - hits(a))[0];
}

/** With `tool` given the text is required, and whatever follows the tool's name will do. */
function guessText(clause: string, name: string, tool?: Tool): string | undefined {
  if (/expression/i.test(name)) return arithmetic.exec(clause)?.[0].trim();
  if (/url|link/i.test(name)) return /https?:\/\/\S+/.exec(clause)?.[0];
  if (/(^id|Id|_id)$/.test(name)) return /[\w-]*\d[\w-]*/.exec(clause)?.[0];
  const marked = /["“]([^"”]+)["”]/.exec(clause) ?? /.*\b(?:in|for|about|to|of|at) (.+?)[?.!]*$/i.exec(clause);
  if (marked || !tool) return marked?.[1];
  const named = wordsOf(tool.name);
  const words = clause.replace(/[?.!]+$/, "").split(/\s+/);
  const rest = words.slice(words.findLastIndex((word) => named.includes(wordsOf(word)[0] ?? "")) + 1);
  return rest.join(" ") || undefined;
}
