import { defineAgent } from "../../../dist/index.js";
import { instructions, maxSteps, toolsOf } from "./shared.ts";

const assistant = defineAgent({
  name: "assistant",
  instructions,
  maxSteps,
  tools: ({ env }) => toolsOf(env),
  // The peers never cut a prompt, and all must send the same one.
  maxPromptTokens: 10_000_000,
});

export const options = { agents: [assistant], limits: { socketsPerChat: 2000, dailyTokensPerUser: 1e12 } };
