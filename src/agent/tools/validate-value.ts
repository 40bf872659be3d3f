import { asSchema, safeValidateTypes } from "@ai-sdk/provider-utils";
import type { FlexibleSchema } from "ai";
import { isRecord } from "../../protocol/is-record.ts";

// Turning a zod schema into JSON Schema costs more than the rest of a step's preparation.
const converted = new WeakMap<object, ReturnType<typeof asSchema>>();

export function schemaOf(schema: FlexibleSchema<unknown>): ReturnType<typeof asSchema> {
  if (!converted.has(schema)) converted.set(schema, asSchema(schema));
  return converted.get(schema) as ReturnType<typeof asSchema>;
}

/** Checks a value against a schema. A failure says what is wrong in words that a model can act on. */
export async function validateValue(
  schema: FlexibleSchema<unknown>,
  value: unknown,
): Promise<{ value: unknown; problem?: undefined } | { problem: string }> {
  const result = await safeValidateTypes({ value, schema: schemaOf(schema) });
  if (result.success) return { value: result.value };
  const { cause } = result.error;
  const issues = isRecord(cause) ? cause.issues : cause;
  if (!Array.isArray(issues)) return { problem: String(cause).slice(0, 1000) };
  const lines = issues.map(({ path = [], message }) => (path.length ? `${path.join(".")}: ${message}` : message));
  return { problem: lines.join("; ").slice(0, 1000) };
}
