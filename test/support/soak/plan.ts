import { diceFor } from "./dice.ts";

// A message's text is a label, and the seed and that label decide all of its reply. So the model needs no memory, and
// the audit knows what should have been stored.

/** By the last character of a message: the tools that its reply may call, beside the usual ones. */
const extraTools = { "!": [], $: ["payOut"], "&": ["report", "report"], "?": [] };

/** The steps of a reply. A sub-agent's prompt is the label of the call that asks it. */
export function planOf(seed, label) {
  const dice = diceFor(seed, "plan", label);
  const depth = label.split("/").length - 1;
  const mark = label.split("/")[0].at(-1);
  // A sub-agent has only the visitor's own approvals.
  const extras = mark in extraTools ? (depth === 0 ? extraTools[mark] : []) : ["refund"];
  const names = ["work", "work", "safe", "safe", ...extras, ...(depth < 2 ? ["helper"] : [])];
  const lastCalls = mark === "?" && depth === 0 ? [{ name: "requestHuman", label: `${label}/human` }] : [];
  const count = dice.between(1, 4 - depth);
  return Array.from({ length: count }, (_, step) => ({
    words: Array.from({ length: dice.between(1, 6) }, (_, n) => `${step}.${n}${dice.pick([" ", "é ", "😀 ", "\n"])}`),
    calls:
      step === count - 1
        ? lastCalls
        : Array.from({ length: dice.between(1, 3) }, (_, n) => ({
            name: dice.pick(names),
            label: `${label}/${step}.${n}`,
          })),
    isRefused: depth === 0 && step === count - 1 && mark !== "?" && dice.chance(0.04),
  }));
}

/** Every call of a reply, its sub-agents' too. */
export function plannedCalls(seed, label) {
  return planOf(seed, label)
    .flatMap(({ calls }) => calls)
    .flatMap((call) => [call, ...(call.name === "helper" ? plannedCalls(seed, call.label) : [])]);
}

export const approves = (seed, label) => diceFor(seed, "approval", label).chance(0.75);

export const labelOf = ({ input }) => input.label ?? input.prompt ?? input.reason;
