import type { Context, MiddlewareHandler } from "hono";
import { bodyLimit } from "hono/body-limit";
import * as z from "zod";
import { invalid } from "../protocol/errors.ts";
import { limits } from "../protocol/limits.ts";
import { parseJson, tooLarge } from "../protocol/parse.ts";

export const limitBody: MiddlewareHandler = bodyLimit({
  maxSize: limits.requestBytes,
  onError() {
    throw tooLarge("The request");
  },
});

/** Whatever the content type says: one stock client sends its JSON as `text/plain`. */
export async function readBody(c: Context): Promise<unknown> {
  return parseJson(await c.req.text(), "The request");
}

/** Reads a whole number from a header or the query. */
export function readInteger(
  name: string,
  text: string | undefined,
  min: number,
  max: number = Number.MAX_SAFE_INTEGER,
): number | undefined {
  if (text === undefined || text === "") return undefined;
  const value = /^-?\d+$/.test(text) ? Number(text) : Number.NaN;
  if (value >= min && value <= max) return value;
  const range = `${min > Number.MIN_SAFE_INTEGER ? ` from ${min}` : ""}${max < Number.MAX_SAFE_INTEGER ? ` to ${max}` : ""}`;
  throw invalid(`${name} must be a whole number${range}.`);
}

/** A page's size. Asking for more than the most gives the most, and `hasMore` says so. */
export function readLimit(c: Context): number {
  return Math.min(readInteger("limit", c.req.query("limit"), 1) ?? limits.snapshotMessages, limits.pageMessages);
}

/** An address that is safe to show as a link. */
export const webAddress: z.ZodType<string> = z
  .string()
  .max(2000)
  .regex(/^(https?:\/\/|\/(?!\/))\S*$/, "not an http(s) address or a path");
