import { expect, inject, test } from "vitest";
import { admin } from "../../src/plugins/admin/index.ts";
import { audit, observe, totalFigures } from "./model/audit.ts";
import { steps, weightedSteps } from "./model/steps.ts";
import { createWorld, unattendedRuns } from "./model/world.ts";
import { serve } from "./support.ts";

// Sequences of steps that mix the features, with crashes between them. The seed fixes the steps; what each meets also depends
// on the machine's timing. `npm run soak` plays many more, and SEED=n repeats one.

const { first, count } = inject("modelSeeds");
const stepsInSequence = 40;

function picker(seed) {
  let state = seed * 2_654_435_761;
  return (choices) => {
    state = (Math.imul(state ^ (state >>> 15), 2_246_822_507) + 1_013_904_223) >>> 0;
    return choices[Math.floor((state / 2 ** 32) * choices.length)];
  };
}

test.each(Array.from({ length: count }, (_, index) => first + index))(
  "the sequence of seed %i breaks no rule",
  async (seed) => {
    const events = [];
    serve({ plugins: [admin()], onEvent: (event) => void events.push(event), limits: { unattendedRuns } });
    const [world, figuresBefore] = [await createWorld(seed), await totalFigures()];
    const pickStep = picker(seed);
    for (let number = 0; number < stepsInSequence; number++) {
      const [name, chat] = [pickStep(weightedSteps), pickStep([0, 0, 0, 1].map((index) => world.chats[index]))];
      world.log.push(name);
      await steps[name](world, chat, await world.api(chat).snapshot(), picker(seed * 1000 + number));
      await observe(world);
    }
    expect(await audit(world, events, figuresBefore), world.log.join(" ")).toEqual([]);
  },
);
