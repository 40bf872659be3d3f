import { getErrorMessage } from "@ai-sdk/provider";
import { convertUint8ArrayToBase64 } from "@ai-sdk/provider-utils";
import { isRecord } from "../protocol/is-record.ts";
import { fixedLimits } from "../protocol/limits.ts";

/** A value as it will be after storage, so that live readers and later ones get the same. */
export function toJson(value: unknown): unknown {
  const ancestors: { given: unknown; stored: unknown }[] = [];
  const text = JSON.stringify(value, function (this: unknown, _, given) {
    if (typeof given !== "object" || given === null) return typeof given === "bigint" ? String(given) : given;
    while (ancestors.length > 0 && ancestors.at(-1)?.stored !== this) ancestors.pop();
    if (ancestors.some((ancestor) => ancestor.given === given)) return "[Circular]";
    const stored = toPlainData(given);
    ancestors.push({ given, stored });
    return stored;
  });
  return text === undefined ? null : JSON.parse(text);
}

/** JSON would make an empty object of each of these. */
function toPlainData(value: object): unknown {
  if (value instanceof Set) return [...value];
  if (value instanceof Map) {
    const hasPlainKeys = [...value.keys()].every((key) => typeof key === "string" || typeof key === "number");
    return hasPlainKeys ? Object.fromEntries(value) : [...value];
  }
  if (value instanceof Error) return { ...value, name: value.name, message: value.message, cause: value.cause };
  if (value instanceof Uint8Array || value instanceof ArrayBuffer)
    return convertUint8ArrayToBase64(new Uint8Array(value));
  if (value instanceof Headers || value instanceof URLSearchParams) return Object.fromEntries(value);
  return value instanceof RegExp ? String(value) : value;
}

export function shorten(text: string, length: number): string {
  if (text.length <= length) return text;
  const kept = text.slice(0, length).toWellFormed();
  return `${kept}\n[Shortened: the first ${length} of ${text.length} characters.]`;
}

/** A tool's result as JSON, or if that is too long, as text that says how much is missing. */
export function toResult(value: unknown): unknown {
  let json: unknown;
  try {
    json = toJson(value);
  } catch (error) {
    // A getter has thrown. The tool has had its effect all the same.
    return `The tool ran, but its result cannot be read: ${getErrorMessage(error)}`;
  }
  const text = typeof json === "string" ? json : JSON.stringify(json);
  return text.length > fixedLimits.toolResultChars ? shorten(text, fixedLimits.toolResultChars) : json;
}

/**
 * A copy of plain data without lone surrogates, for which providers refuse a whole request. Models and developers'
 * functions get messages only as such a copy: the originals are kept for later prompts.
 */
export function wellFormed<T>(value: T): T {
  if (typeof value === "string") return value.toWellFormed() as T;
  if (Array.isArray(value)) return value.map(wellFormed) as T;
  if (!isRecord(value) || Object.getPrototypeOf(value) !== Object.prototype) return value;
  // Every string of every prompt comes through here, and this is several times faster than going by entries.
  const copy: Record<string, unknown> = { ...value };
  for (const key in value) {
    if (!key.isWellFormed()) delete copy[key];
    copy[key.toWellFormed()] = wellFormed(value[key]);
  }
  return copy as T;
}

/** Makes `wanted` differ from every id that is taken, and takes it. */
export function takeUniqueId(wanted: string, taken: Set<string>): string {
  let id = wanted;
  for (let n = taken.size; taken.has(id); n++) id = `${wanted.slice(0, 32)}_${n}`;
  taken.add(id);
  return id;
}

/** For untrusted text inside a tag of a prompt, which it must not be able to close. */
export function escapeTags(text: string): string {
  return text.replaceAll("<", "\\u003c");
}

export function isSameJson(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}
