import { type Schema, Validator } from "@cfworker/json-schema";
import * as z from "zod";
import { defineTool, type Tool } from "../agent/define/define-tool.ts";
import { formChecks } from "../agent/tools/form-calls.ts";
import type { Form, FormAnswer } from "../protocol/forms.ts";
import { isRecord } from "../protocol/is-record.ts";

/** Has the server check each form's answer against the form's own schema. */
export function checkFormAnswers(): void {
  formChecks.findProblem = ({ schema }, answer) => {
    const { action, content } = isRecord(answer) ? answer : {};
    if (action === "decline") return undefined;
    if (action !== "accept" || !isRecord(content))
      return 'it must be { action: "accept", content } or { action: "decline" }.';
    const unknown = Object.keys(content).find((name) => !Object.hasOwn(schema.properties, name));
    if (unknown !== undefined) return `the form has no field "${unknown.slice(0, 100)}".`;
    const error = new Validator(structuredClone(schema) as Schema, "2020-12").validate(content).errors.at(-1);
    return error && `${error.instanceLocation.slice(2) || "the form"}: ${error.error}`;
  };
}

export type FormTools = { askUser: Tool<Form, FormAnswer> };

/**
 * A tool with which the agent asks for a choice or a few fields. The widget draws the form.
 *
 * @example
 * defineAgent({ name: "support", tools: { ...formTools() } });
 */
export function formTools(): FormTools {
  checkFormAnswers();
  const choices = z.array(z.string().max(200)).min(1).max(30);
  const field = z
    .object({
      type: z.enum(["string", "number", "integer", "boolean", "array"]),
      title: z.string().max(200).optional(),
      description: z.string().max(500).optional(),
      enum: choices.optional().describe("For one choice among texts"),
      items: z.object({ enum: choices }).optional().describe("For several choices, with the type array"),
      format: z.enum(["email", "uri", "date"]).optional(),
      minimum: z.number().optional(),
      maximum: z.number().optional(),
      minLength: z.int().optional(),
      maxLength: z.int().optional(),
    })
    .refine(
      ({ type, items, enum: one }) => (type === "array") === (items !== undefined) && (!one || type === "string"),
      "enum needs the type string, and items the type array",
    );
  const schema = z
    .object({
      type: z.literal("object"),
      properties: z.record(z.string(), field),
      required: z.array(z.string()).optional(),
    })
    .refine(
      ({ properties }) => Object.keys(properties).length > 0 && Object.keys(properties).length <= 12,
      "give 1 to 12 properties",
    )
    .refine(
      ({ properties, required = [] }) => required.every((name) => name in properties),
      "required must name properties",
    );
  const askUser = defineTool<Form, FormAnswer>({
    title: "Form",
    description: "Ask the user for a choice or a few fields, in a form. Never ask for a password or a card's number.",
    inputSchema: z.object({
      message: z.string().max(1000).describe("The question, in plain text"),
      schema: schema.describe("A flat JSON Schema"),
    }),
    metadata: { form: true },
  });
  return { askUser };
}
