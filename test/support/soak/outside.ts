import { call, cutOff, drop, errorChunk, pause, refuse, think } from "../provider/pieces.ts";
import { diceFor } from "./dice.ts";
import { planOf } from "./plan.ts";

const inputFields = { helper: "prompt", requestHuman: "reason" };

const faults = {
  "500": () => [refuse(500, "Oops")],
  "429": () => [refuse(429, "Slow down", { "retry-after": "1" })],
  dropped: (calls) => ["LOST ", ...calls, pause(30), drop],
  "cut off": (calls) => ["LOST ", ...calls, cutOff],
  "error chunk": () => ["LOST ", pause(30), errorChunk("Overloaded")],
};

/** A chat with its outside world: a model that follows the plan and sometimes fails, and a slow service for tools. */
export function chatOutside(stage, seed) {
  /** The furthest step that the model was asked for, by label. */
  const reached = new Map();
  const seen = { faults: [], problems: [], ended: new Set(), effectTimes: new Map(), heldEffects: 0 };

  const chat = stage.chat((request) => {
    const { messages } = request;
    const asked = messages.findLastIndex(({ role }) => role === "user");
    // A message that got no answer, such as a word to staff, reaches the model in one with the next.
    const label = /[^\s]+$/.exec(
      [messages[asked].content]
        .flat()
        .map((part) => part.text ?? part)
        .join(" "),
    )[0];
    if (!/^u\d/.test(label)) return "Noted";
    const step = messages.slice(asked).filter(({ role }) => role === "assistant").length;
    const before = reached.get(label) ?? -1;
    if (step < before) seen.problems.push(`${label}: the finished model call ${step} was made again`);
    reached.set(label, Math.max(step, before));

    const { words, calls, isRefused } = planOf(seed, label)[step];
    const pieces = calls.map(({ name, label }) => call(name, { [inputFields[name] ?? "label"]: label }));
    // An answer plays on after a kill, with nobody to hear it.
    const end = () => calls.length === 0 && !request.closedAt && seen.ended.add(label);
    const dice = diceFor(seed, "model", label, step);
    if (isRefused) return end() && refuse(400, "Not this one");
    // Only a first try fails, so the retries always suffice and each outcome is known.
    if (step > before && dice.chance(0.15)) {
      seen.faults.push(dice.pick(Object.keys(faults)));
      return faults[seen.faults.at(-1)](pieces);
    }
    return [think("Hm"), ...words.flatMap((word) => [pause(dice.between(0, 120)), word]), ...pieces, end];
  });

  chat.holdEffects(async ({ name, input: { label } }) => {
    const [, owner, step] = /^(.*)\/(\d+)\.\d+$/.exec(label);
    if (name !== "report" && reached.get(owner) > Number(step))
      seen.problems.push(`${label}: ran after the model had its result`);
    seen.effectTimes.set(label, [...(seen.effectTimes.get(label) ?? []), Date.now()]);
    seen.heldEffects++;
    await pause(diceFor(seed, "effect", label).between(0, 600))();
    seen.heldEffects--;
  });

  return { ...chat, seen, isAtWork: () => chat.model.open + seen.heldEffects > 0 };
}
