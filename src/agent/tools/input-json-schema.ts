import { getErrorMessage, type JSONSchema7 } from "@ai-sdk/provider";
import type { FlexibleSchema } from "ai";
import { type $ZodType, type $ZodTypes, toJSONSchema } from "zod/v4/core";
import { isRecord } from "../../protocol/is-record.ts";
import { misconfigured } from "../define/check-options.ts";
import { schemaOf } from "./validate-value.ts";

const coercedFromText: Record<string, JSONSchema7> = {
  date: { type: "string", format: "date-time" },
  bigint: { type: "string", pattern: "^-?[0-9]+$" },
};
const notInJson = /^(date|bigint|map|set|symbol|function|nan|void|undefined)$/;

/** The JSON Schema by which a model knows a schema. `subject` names it in the error if there can be none. */
export async function jsonSchemaOf(schema: FlexibleSchema<unknown>, subject: string): Promise<JSONSchema7> {
  try {
    return await Promise.resolve()
      .then(() => schemaOf(schema).jsonSchema)
      .catch((error) => ("_zod" in schema ? describeCoercions(schema as $ZodType) : Promise.reject(error)));
  } catch (error) {
    throw misconfigured(`${subject} cannot be described to a model: ${getErrorMessage(error)}`);
  }
}

/** Zod refuses to describe a date or a bigint, even one that it makes from a string. */
function describeCoercions(schema: $ZodType): JSONSchema7 {
  const override = ({ zodSchema: { _zod }, jsonSchema }: { zodSchema: $ZodTypes; jsonSchema: object }) => {
    const { type } = _zod.def;
    if ("coerce" in _zod.def && _zod.def.coerce) Object.assign(jsonSchema, coercedFromText[type]);
    else if (notInJson.test(type))
      throw new Error(`JSON has no ${type}.${coercedFromText[type] ? ` Use z.coerce.${type}().` : ""}`);
  };
  return toJSONSchema(schema, { target: "draft-7", io: "input", unrepresentable: "any", override }) as JSONSchema7;
}

/**
 * Providers demand one object at a tool's root. So a union is described as an object with the fields of all its
 * members. The input is still checked against the union.
 */
export function withObjectRoot(schema: JSONSchema7, subject: string): JSONSchema7 {
  const { anyOf, oneOf, allOf, ...root } = schema;
  const notAnObject = () =>
    misconfigured(`${subject} must describe an object. Put it under a field: z.object({ value: … }).`);
  if (root.type && ![root.type].flat().includes("object")) throw notAnObject();
  if (!anyOf && !oneOf && !allOf) return schema;
  const flatten = (member: unknown, depth = 0): JSONSchema7 => {
    const name = isRecord(member) && /^#\/(?:definitions|\$defs)\/(.+)/.exec(String(member.$ref))?.[1];
    const found = name ? (schema.definitions ?? schema.$defs)?.[name] : member;
    if (!isRecord(found) || depth > 8) return {};
    const { anyOf = [], oneOf = [], allOf = [], ...own } = found as JSONSchema7;
    const choices = [...anyOf, ...oneOf].map((choice) => flatten(choice, depth + 1));
    const always = [own, ...allOf.map((part: unknown) => flatten(part, depth + 1))];
    if (choices.length > 0 && !own.type && choices.every(({ type }) => type && type !== "object")) throw notAnObject();
    return choices.length + allOf.length === 0 ? own : mergeObjects(always, choices);
  };
  const { additionalProperties: _closed, ...described } = root;
  return { ...described, ...flatten(schema) };
}

function mergeObjects(always: JSONSchema7[], choices: JSONSchema7[]): JSONSchema7 {
  const fields = [...always, ...choices].flatMap(({ properties = {} }) => Object.entries(properties));
  const properties = Array.from(
    Map.groupBy(fields, ([name]) => name),
    ([name, records]) => {
      const distinct = [...new Map(records.map(([, field]) => [JSON.stringify(field), field])).values()];
      return [name, distinct.length === 1 ? distinct[0] : { anyOf: distinct }];
    },
  );
  const inEveryChoice = choices[0]?.required?.filter((name: string) =>
    choices.every(({ required }) => required?.includes(name)),
  );
  const required = [...new Set([...always.flatMap(({ required = [] }) => required), ...(inEveryChoice ?? [])])];
  return { type: "object", properties: Object.fromEntries(properties), required };
}
