import type { Context, MiddlewareHandler } from "hono";
import { bodyLimit } from "hono/body-limit";
import type * as z from "zod";
import { invalid } from "../protocol/errors.ts";
import { fixedLimits } from "../protocol/limits.ts";
import { parseJson, parseWith, tooLarge } from "../protocol/parse.ts";
import { idSchema } from "../protocol/parse-message.ts";
import { checkRate } from "../session/commands/rate.ts";
import { limitsOf } from "../support/server-settings.ts";
import type { AppEnv } from "./identify.ts";
import { rateKeyOf } from "./rate-key.ts";

export const limitBody: MiddlewareHandler = (c, next) => {
  const limits = limitsOf(c.env);
  const onError = () => {
    throw tooLarge("The request", limits);
  };
  return bodyLimit({ maxSize: limits.requestBytes, onError })(c, next);
};

/** For routes that store something outside a chat. */
export const limitWrites: MiddlewareHandler<AppEnv> = async (c, next) => {
  await checkRate(c.env, "writes", await rateKeyOf(c, c.var.user));
  await next();
};

export async function readBodyAs<T>(c: Context, schema: z.ZodType<T>, what = "The request"): Promise<T> {
  return parseWith(schema, await readBody(c), what);
}

/** Whatever the content type says: one stock client sends its JSON as `text/plain`. */
async function readBody(c: Context): Promise<unknown> {
  return parseJson(await c.req.text(), "The request", limitsOf(c.env));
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

/** A page's size. A `limit` above the maximum is lowered to it rather than refused. */
export function readLimit(c: Context): number {
  return Math.min(
    readInteger("limit", c.req.query("limit"), 1) ?? fixedLimits.snapshotMessages,
    fixedLimits.pageMessages,
  );
}

export function readIdempotencyKey(c: Context): string | undefined {
  return parseWith(idSchema.optional(), c.req.header("idempotency-key"), "Idempotency-Key");
}

export function keepAlive(c: Context, work: Promise<unknown>): void {
  try {
    c.executionCtx.waitUntil(work);
  } catch {
    // The app's own code has called `fetch` without a context.
  }
}
