import * as z from "zod";
import type { TurnOptions } from "./commands.ts";
import { invalid } from "./errors.ts";
import { isRecord } from "./is-record.ts";
import type { Limits } from "./limits.ts";
import { parseWith } from "./parse.ts";
import { checkLength } from "./parse-message.ts";

export const toolNamePattern: RegExp = /^[\w-]{1,64}$/;

const jsonSchema = z.looseObject({ type: z.literal("object").default("object") });

const clientTool = z
  .object({
    description: z.string().optional(),
    inputSchema: jsonSchema.optional(),
    parameters: jsonSchema.optional(),
  })
  .transform(({ description, inputSchema, parameters }) => ({
    description,
    inputSchema: inputSchema ?? parameters,
  }));

const byName = (tools: unknown) =>
  Array.isArray(tools)
    ? Object.fromEntries(tools.map((tool) => [isRecord(tool) ? (tool.name ?? "") : "", tool]))
    : tools;

const schema = z.object({
  agent: z.string().max(128).nullish(),
  context: z.record(z.string(), z.unknown()).nullish(),
  state: z.unknown().optional(),
  clientTools: z.preprocess(byName, z.record(z.string(), clientTool).nullish()),
});

export const turnOptionsSchema: z.ZodObject = schema;

/** Reads `agent`, `context`, `state` and `clientTools` from a request; `extra` joins the context. */
export function parseTurnOptions(value: unknown, limits: Limits, extra: Record<string, unknown> = {}): TurnOptions {
  const { agent, clientTools, state, ...parsed } = parseWith(schema, value, "The request");
  const context = { ...extra, ...parsed.context };
  checkLength("The context", JSON.stringify(context).length, limits.contextChars);
  const names = Object.keys(clientTools ?? {});
  if (names.length > limits.clientTools) throw invalid(`A page can offer ${limits.clientTools} tools at most.`);
  if (!names.every((name) => toolNamePattern.test(name))) {
    throw invalid("A client tool's name is 1 to 64 of the characters A-Z, a-z, 0-9, _ and -.");
  }
  checkLength("clientTools", JSON.stringify(clientTools ?? {}).length, limits.clientToolsChars);
  return {
    ...(agent ? { agent } : {}),
    ...(state == null ? {} : { state }),
    ...(Object.keys(context).length > 0 ? { context } : {}),
    ...(clientTools && names.length > 0 ? { clientTools } : {}),
  };
}
