import * as fc from "fast-check";
import { hostileString, splice, spliced } from "./strings.ts";

const nested = (depth) => (depth === 0 ? 1 : { a: nested(depth - 1) });
const numbers = ["1e999", "-1e999", "-0", "-1", "0", "0.5", "9007199254740991", "9007199254740993", "1e21"];
const oddValue = fc.oneof(
  hostileString,
  fc.constantFrom(...numbers.map((number) => JSON.rawJSON(number))),
  fc.constantFrom(
    null,
    true,
    [],
    {},
    [null],
    [[]],
    { polluted: true },
    { toString: 1, length: 1e9 },
    nested(55),
    nested(70),
  ),
  fc.jsonValue({ maxDepth: 2 }),
);
const fields = ["id", "type", "role", "parts", "content", "metadata", "state", "context", "status", "error", "toJSON"];

const mutation = fc.record({
  kind: fc.constantFrom("replace", "respell", "respell", "remove", "add", "add", "repeat", "swap"),
  at: fc.nat(9999),
  other: fc.nat(9999),
  key: fc.oneof(fc.constantFrom("__proto__", "constructor"), fc.constantFrom(...fields), hostileString),
  value: oddValue,
  splice,
});

/** Few changes, so that much of the input gets past the first check. One in ten also breaks the JSON itself. */
export const mutations = fc.record({
  changes: fc.array(mutation, { maxLength: 3 }),
  splices: fc.oneof({ weight: 9, arbitrary: fc.constant([]) }, fc.tuple(splice)),
});

const isBranch = (value) => typeof value === "object" && value !== null && !JSON.isRawJSON(value);
const placesIn = (holder) =>
  Object.keys(holder).flatMap((key) => [[holder, key], ...(isBranch(holder[key]) ? placesIn(holder[key]) : [])]);
// Plain assignment to "__proto__" would make no field.
const put = (holder, key, value) =>
  Object.defineProperty(holder, key, { value, enumerable: true, writable: true, configurable: true });
const copy = (value) => {
  if (!isBranch(value)) return value;
  return Array.isArray(value)
    ? value.map(copy)
    : Object.fromEntries(Object.entries(value).map(([k, v]) => [k, copy(v)]));
};

/** The JSON text of a valid value after some mutations. */
export function mutated(valid, { changes, splices }) {
  const root = { value: copy(valid) };
  for (const { kind, at, other, key, value, splice } of changes) {
    const fits = {
      respell: (found) => typeof found === "string",
      add: (found) => isBranch(found) && !Array.isArray(found),
      repeat: Array.isArray,
    }[kind];
    const places = placesIn(root).filter(([holder, name]) => fits?.(holder[name]) ?? true);
    if (places.length === 0) continue;
    const [[holder, name], [otherHolder, otherName]] = [at, other].map((n) => places[n % places.length]);
    if (kind === "replace") put(holder, name, copy(value));
    if (kind === "respell") put(holder, name, spliced(holder[name], [splice]));
    if (kind === "remove") delete holder[name];
    if (kind === "add") put(holder[name], key, copy(value));
    if (kind === "repeat") holder[name].push(...copy(holder[name]));
    if (kind === "swap") put(holder, name, copy(otherHolder[otherName]));
  }
  return spliced(JSON.stringify(root.value) ?? "", splices);
}
