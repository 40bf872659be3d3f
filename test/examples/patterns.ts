import { defineAgent, defineWorkflow } from "perdure";
import { z } from "zod";

const writer = defineAgent({ name: "writer", instructions: "Write what you are asked for." });
const judge = <T>(name: string, outputSchema: z.ZodType<T>) => defineAgent({ name, outputSchema });

/** Each step works on the result of the one before. */
export const chain = defineWorkflow({
  name: "chain",
  async run({ input, step }) {
    const outline = await step.agent("outline", writer, `Outline an article on: ${input}`);
    return step.agent("write", writer, `Write it from this outline: ${outline}`);
  },
});

/** One step chooses who answers. */
export const routing = defineWorkflow({
  name: "routing",
  async run({ input, step }) {
    const experts = {
      legal: defineAgent({ name: "legal", instructions: "You are a lawyer." }),
      technical: defineAgent({ name: "technical", instructions: "You are an engineer." }),
    };
    const { topic } = await step.agent(
      "sort",
      judge("sorter", z.object({ topic: z.enum(["legal", "technical"]) })),
      input,
    );
    return step.agent("answer", experts[topic], input);
  },
});

/** Several steps look at the same thing at once. */
export const parallel = defineWorkflow({
  name: "parallel",
  async run({ input, step }) {
    const review = (aspect: string) => step.agent(aspect, writer, `Review the ${aspect} of: ${input}`);
    return step.agent("sum up", writer, await Promise.all(["security", "speed"].map(review)));
  },
});

/** One step plans, and a worker takes each task. */
export const orchestrator = defineWorkflow({
  name: "orchestrator",
  async run({ input, step }) {
    const { tasks } = await step.agent(
      "plan",
      judge("planner", z.object({ tasks: z.array(z.string()).max(8) })),
      input,
    );
    return { results: await Promise.all(tasks.map((task) => step.agent("work", writer, task))) };
  },
});

/** A critic sends the draft back until it is good, three times at most. */
export const optimiser = defineWorkflow({
  name: "optimiser",
  async run({ input, step }) {
    const critic = judge("critic", z.object({ isGood: z.boolean(), advice: z.string() }));
    let draft = await step.agent("draft", writer, input);
    for (let round = 0; round < 3; round++) {
      const { isGood, advice } = await step.agent("review", critic, draft);
      if (isGood) break;
      draft = await step.agent("revise", writer, { draft, advice });
    }
    return draft;
  },
});
