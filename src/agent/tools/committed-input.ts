import { isRecord } from "../../protocol/is-record.ts";
import { isSameJson, toJson } from "../../support/values.ts";

/**
 * A schema can give another result each time, by a random default or a transform that looks up a price. What runs must
 * be what was committed, and perhaps approved. So the committed JSON wins, and a new parse only restores types such as
 * Date, and adds the fields that a deploy has added.
 */
export function withCommittedValues(
  parsed: unknown,
  committed: unknown,
): { value: unknown; problem?: undefined } | { problem: string } {
  try {
    return { value: restore(parsed, committed) };
  } catch {
    return { problem: "its schema now gives other values than those that were accepted" };
  }
}

function restore(parsed: unknown, committed: unknown): unknown {
  if (isSameJson(toJson(parsed), committed)) return parsed;
  if (parsed instanceof Date && typeof committed === "string") return new Date(committed);
  if (typeof parsed === "bigint" && typeof committed === "string") return BigInt(committed);
  if (typeof parsed !== "object" || parsed === null) return structuredClone(committed);
  if (Array.isArray(parsed) && Array.isArray(committed))
    return committed.map((item, index) => restore(parsed[index], item));
  if (!isRecord(parsed) || !isRecord(committed) || Object.getPrototypeOf(parsed) !== Object.prototype)
    throw new TypeError("JSON cannot stand for this value.");
  const fields = Object.entries(committed).map(([name, value]) => [name, restore(parsed[name], value)]);
  return { ...parsed, ...Object.fromEntries(fields) };
}
