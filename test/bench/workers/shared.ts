import { number, object } from "zod";

export const instructions = "You are a helpful assistant.";
export const maxSteps = 50;

const increment = {
  description: "Add one to a number",
  inputSchema: object({ n: number() }),
  execute: async ({ n }) => ({ n: n + 1 }),
};

/** Only the work that calls tools offers one, so that no other pays for it. */
export const toolsOf = (env) => (env.WITH_TOOLS ? { increment } : {});
