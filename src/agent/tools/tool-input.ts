import { isRecord } from "../../protocol/is-record.ts";
import type { ToolPart } from "../../protocol/messages.ts";
import { toJson } from "../../support/values.ts";
import { callEventOf, type MessageRecord } from "../record/message-record.ts";
import { withCommittedValues } from "./committed-input.ts";
import type { ResolvedTool } from "./resolve-tools.ts";
import { validateValue } from "./validate-value.ts";

/** Reads a call's arguments; undefined if they are not JSON. */
export function parseArguments(text: string | null | undefined): unknown {
  try {
    return JSON.parse(text?.trim() || "{}") ?? {};
  } catch {
    return undefined;
  }
}

const stringOrNumber = /"[^"\\]*(?:\\.[^"\\]*)*"|\d+(?:\.\d+)?(?:e[+-]?\d+)?/gi;
const significantDigits = (number: string) =>
  number
    .replace(/e.*|\./gi, "")
    .replace(/^0+/, "")
    .replace(/0+$/, "");

/** Says so if parsing this valid JSON changes a whole number, as it would an id of 19 digits. */
export function findRoundedInteger(json: string | null | undefined): string | undefined {
  if (!json || !/[\d.]{16}/.test(json)) return undefined;
  for (const [token] of json.matchAll(stringOrNumber)) {
    const value = Number(token);
    if (!(value > Number.MAX_SAFE_INTEGER) || significantDigits(token) === significantDigits(String(value))) continue;
    return `the number ${token.slice(0, 40)} is too large to be read exactly. Give it as a string, if the schema allows that.`;
  }
  return undefined;
}

type ParsedInput = { value: unknown; shown: unknown; rawInput?: unknown; problem?: undefined } | { problem: string };

/**
 * Parses a new call's input. The message shows the result, with its defaults. The tool's input is later parsed from
 * that again, so `rawInput` is set if a second parse would change it, as a transform to cents does.
 */
export async function parseToolInput({ inputSchema }: ResolvedTool, given: unknown): Promise<ParsedInput> {
  const checked = await validateValue(inputSchema, structuredClone(given));
  if (checked.problem !== undefined) return checked;
  const { value } = checked;
  const [raw, shown] = [toJson(given), toJson(value)];
  const text = JSON.stringify(shown);
  if (!isRecord(shown) || text === JSON.stringify(raw)) return { value, shown: raw };
  const again = await validateValue(inputSchema, structuredClone(shown));
  const isStable = again.problem === undefined && JSON.stringify(toJson(again.value)) === text;
  return { value, shown, rawInput: isStable ? undefined : raw };
}

/** A stored call's input as its tool gets it. */
export async function parseStoredInput(
  { inputSchema }: ResolvedTool,
  reply: MessageRecord,
  call: ToolPart,
): ReturnType<typeof validateValue> {
  const { rawInput, showsParsedInput } = callEventOf(reply, call.toolCallId) ?? {};
  const parsed = await validateValue(inputSchema, structuredClone(rawInput ?? call.input));
  return showsParsedInput && parsed.problem === undefined ? withCommittedValues(parsed.value, call.input) : parsed;
}
