import { isRecord } from "../protocol/is-record.ts";
import { limits } from "../protocol/limits.ts";

/** A value as it will be after storage, so that live readers and later ones get the same. */
export function toJson(value: unknown): unknown {
  const text = JSON.stringify(value, (_, field) => (typeof field === "bigint" ? String(field) : field));
  return text === undefined ? null : JSON.parse(text);
}

export function shorten(text: string, length: number): string {
  if (text.length <= length) return text;
  const kept = text.slice(0, length).toWellFormed();
  return `${kept}\n[Shortened: the first ${length} of ${text.length} characters.]`;
}

/** A tool's result as JSON, or if that is too long, as text that says how much is missing. */
export function toResult(value: unknown): unknown {
  const json = toJson(value);
  const text = typeof json === "string" ? json : JSON.stringify(json);
  return text.length > limits.toolResultChars ? shorten(text, limits.toolResultChars) : json;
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
