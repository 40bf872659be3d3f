import { diceFor } from "./dice.ts";

// A message's text is a label, and the seed and that label decide all of its reply. So the model needs no memory, and
// the audit knows what should have been stored. A label that ends in "!" leads to no approval.

/** The steps of a reply. A sub-agent's prompt is the label of the call that asks it. */
export function planOf(seed, label) {
  const dice = diceFor(seed, "plan", label);
  const depth = label.split("/").length - 1;
  const asks = !label.split("/")[0].endsWith("!");
  const names = ["work", "work", "safe", "safe", ...(asks ? ["refund"] : []), ...(depth < 2 ? ["helper"] : [])];
  const count = dice.between(1, 4 - depth);
  return Array.from({ length: count }, (_, step) => ({
    words: Array.from({ length: dice.between(1, 6) }, (_, n) => `${step}.${n}${dice.pick([" ", "é ", "😀 ", "\n"])}`),
    calls: Array.from({ length: step < count - 1 ? dice.between(1, 3) : 0 }, (_, n) => ({
      name: dice.pick(names),
      label: `${label}/${step}.${n}`,
    })),
    isRefused: depth === 0 && step === count - 1 && dice.chance(0.04),
  }));
}

/** Every call of a reply, its sub-agents' too. */
export function plannedCalls(seed, label) {
  return planOf(seed, label)
    .flatMap(({ calls }) => calls)
    .flatMap((call) => [call, ...(call.name === "helper" ? plannedCalls(seed, call.label) : [])]);
}

export const approves = (seed, label) => diceFor(seed, "approval", label).chance(0.75);
