import { calledTool, contains, evaluate } from "perdure/testing";
import { test } from "vitest";
import { support } from "../src/agent.ts";

declare const process: { env: Record<string, string>; loadEnvFile(path: string): void };

try {
  process.loadEnvFile(".dev.vars");
} catch {
  // The first `npm start` makes it.
}

// The console saves a chat in this form.
const cases = [{ input: "Where is order 1042?", expected: "shipped", expectedTools: ["findOrder"] }];

// With a provider's key in .dev.vars or the environment this tries the real model, and otherwise the offline one.
test("the agent answers customers' questions", { timeout: 120_000 }, async () => {
  await evaluate(support, cases, { scorers: [contains(), calledTool()], threshold: 1, env: process.env });
});
