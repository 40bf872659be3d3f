import { asSchema, safeValidateTypes } from "@ai-sdk/provider-utils";
import type { StandardSchemaV1 } from "@standard-schema/spec";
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
  return { problem: describeIssues(issues).slice(0, 1000) };
}

export function describeIssues(issues: readonly StandardSchemaV1.Issue[]): string {
  const describe = ({ path = [], message }: StandardSchemaV1.Issue) => {
    const keys = path.map((segment) => String(typeof segment === "object" ? segment.key : segment));
    return keys.length > 0 ? `${keys.join(".")}: ${message}` : message;
  };
  return issues.map(describe).join("; ");
}
