import type * as z from "zod";
import { invalid, PerdureError } from "./errors.ts";
import { formatBytes, type Limits } from "./limits.ts";

/** Reads JSON from a client. `what` starts the sentence of a refusal. */
export function parseJson(text: string, what: string, limits: Limits): unknown {
  if (text.length > limits.requestBytes) throw tooLarge(what, limits);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw invalid(`${what} is not valid JSON.`);
  }
  if (isDeeperThan(value, limits.jsonDepth)) {
    throw invalid(`${what} is nested more than ${limits.jsonDepth} levels deep.`);
  }
  return value;
}

/** Other protocols carry a tool's arguments and result as text. An object or a list in it is taken as that. */
export function parseIfJson(text: string, limits: Limits): unknown {
  try {
    return /^\s*[[{]/.test(text) ? parseJson(text, "It", limits) : text;
  } catch {
    return text;
  }
}

export function tooLarge(what: string, limits: Limits): PerdureError {
  return new PerdureError("PAYLOAD_TOO_LARGE", `${what} is larger than ${formatBytes(limits.requestBytes)}.`);
}

/** Checks a client's value against a schema, and names the first field that is wrong. */
export function parseWith<T>(schema: z.ZodType<T>, value: unknown, what: string): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const where = issue?.path.length ? ` at "${issue.path.join(".")}"` : "";
  throw invalid(`${what} is wrong${where}: ${issue?.message.slice(0, 300)}.`);
}

function isDeeperThan(value: unknown, depth: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth === 0 || Object.values(value).some((child) => isDeeperThan(child, depth - 1));
}
