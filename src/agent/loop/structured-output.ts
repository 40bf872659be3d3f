import type { JSONSchema7, LanguageModelV4Prompt } from "@ai-sdk/provider";
import { jsonSchema } from "@ai-sdk/provider-utils";
import type { FlexibleSchema } from "ai";
import { countSteps } from "../../protocol/messages.ts";
import { parsePartialJson } from "../../support/ai-package.ts";
import { settingsOf } from "../../support/server-settings.ts";
import { toJson } from "../../support/values.ts";
import { findRoundedInteger } from "../tools/tool-input.ts";
import { validateValue } from "../tools/validate-value.ts";
import type { Run } from "./run.ts";
import type { RunHost } from "./run-host.ts";

export function describeOutput(schema: JSONSchema7): string {
  return `Give your final answer as JSON alone, with no other text. It must fit this JSON Schema:\n${JSON.stringify(schema)}`;
}

export function askForRepair(answer: string, problem: string): LanguageModelV4Prompt {
  const text = `That answer cannot be used: ${problem}\nAnswer again, with JSON that fits the schema and nothing else.`;
  return [
    { role: "assistant", content: [{ type: "text", text: answer }] },
    { role: "user", content: [{ type: "text", text }] },
  ];
}

/** The JSON in an answer, whole or partial, without the code fence that models like to put around it. */
export function unfence(text: string): string {
  const start = /^\s*(?:`{1,3}[a-z]*\s*)?/i.exec(text)?.[0].length ?? 0;
  let end = text.length;
  while (end > start && /[\s`]/.test(text.charAt(end - 1))) end--;
  return text.slice(start, end);
}

/** Follows an answer that is to be an object, and keeps a `data-output` part up to date with it. */
export class OutputReader {
  readonly #host: RunHost;
  readonly #schema: FlexibleSchema<unknown>;
  #nextUpdateAtLength = 0;
  #lastSentJson = "";

  constructor(host: RunHost, schema: FlexibleSchema<unknown>) {
    this.#host = host;
    this.#schema = schema;
  }

  async read(text: string): Promise<void> {
    if (text.length < this.#nextUpdateAtLength) return;
    // Each update repeats the whole object. Waiting for 5% more text keeps the total that is sent linear in its size.
    this.#nextUpdateAtLength = text.length * 1.05;
    const json = unfence(text);
    const { value } = /^[{[]/.test(json) ? await parsePartialJson(json) : {};
    if (value !== undefined) this.#send(value);
  }

  /** Sends the final object, or says what is wrong with it. */
  async finish(text: string): Promise<string | undefined> {
    let parsed: unknown;
    try {
      parsed = JSON.parse(unfence(text));
    } catch {
      return "it is not valid JSON.";
    }
    const rounding = findRoundedInteger(unfence(text));
    if (rounding) return rounding;
    const checked = await validateValue(this.#schema, parsed);
    if (checked.problem === undefined) this.#send(toJson(checked.value));
    return checked.problem;
  }

  #send(data: unknown): void {
    const json = JSON.stringify(data);
    if (json === this.#lastSentJson) return;
    this.#lastSentJson = json;
    // The id is the step's own, as withdrawing a step could not undo an update to an earlier step's part.
    this.#host.emit({ type: "data-output", id: `output-${countSteps(this.#host.reply.message)}`, data });
  }
}

/** Has the agent answer by the schema that came with the request. */
export function takeClientsSchema(run: Run, schema: Record<string, unknown>): void {
  const outputSchema = jsonSchema(schema, {
    validate(value) {
      const problem = settingsOf(run.context.env).findSchemaProblem?.(schema, value);
      return problem === undefined ? { success: true, value } : { success: false, error: new Error(problem) };
    },
  });
  run.agent = { ...run.agent, outputSchema };
  run.hasClientsSchema = true;
}
