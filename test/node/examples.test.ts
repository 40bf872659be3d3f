import { readFileSync } from "node:fs";
import { defineWorkflow } from "perdure";
import { scriptedModel, testAgent } from "perdure/testing";
import { expect, test } from "vitest";
import { chain, optimiser, orchestrator, parallel, routing } from "../examples/patterns.ts";
import { triage } from "../examples/support.ts";

const asked = ({ prompt }) => prompt.at(-1).content[0].text;

test("customer support: a guardrail, a handoff and an approved refund, as the manual quotes it", async () => {
  const model = scriptedModel([
    { toolCalls: [{ name: "transfer_to_billing" }] },
    { toolCalls: [{ name: "refund", input: { orderId: "7" } }] },
    "It is refunded.",
  ]);
  const chat = testAgent(triage, { model });
  expect((await chat.send("My card is 4242 4242 4242 4242")).text).toBe("Please do not send card numbers.");
  expect((await chat.send("Refund order 7")).status).toBe("waiting");
  expect(await chat.approve()).toMatchObject({ text: "It is refunded.", message: { metadata: { agent: "billing" } } });
  expect(JSON.stringify(model.calls)).toMatch(/^(?!.*4242).*Order 7 is refunded/);
  expect(readFileSync("docs/composition.md", "utf8")).toContain(readFileSync("test/examples/support.ts", "utf8"));
});

test.each([
  ["chain", chain, ["Points", "Article"], "Article", /outline: Points/],
  ["routing", routing, ['{"topic":"legal"}', "Sue"], "Sue", /You are a lawyer/],
  [
    "evaluator and optimiser",
    optimiser,
    ["Bad", '{"isGood":false,"advice":"Try"}', "Good", '{"isGood":true,"advice":""}'],
    "Good",
    /"Good"/,
  ],
])("the pattern %s", async (_, workflow, answers, text, lastPrompt) => {
  const model = scriptedModel(answers);
  expect((await testAgent(workflow, { model }).send("Tea")).text).toBe(text);
  expect(JSON.stringify(model.calls.at(-1).prompt)).toMatch(lastPrompt);
});

test("the patterns parallel, and orchestrator and workers", async () => {
  const model = scriptedModel((call) => (call.responseFormat ? '{"tasks":["a","b"]}' : `Re: ${asked(call)}`));
  expect((await testAgent(parallel, { model }).send("it")).text).toBe(
    'Re: ["Re: Review the security of: it","Re: Review the speed of: it"]',
  );
  expect((await testAgent(orchestrator, { model }).send("it")).output).toEqual({ results: ["Re: a", "Re: b"] });
});

test("a test skips a workflow's sleep, and gives it its event", async () => {
  const run = async ({ step }) => step.sleep("rest", 86_400_000).then(() => step.waitFor("payment", { event: "paid" }));
  const chat = testAgent(defineWorkflow({ name: "patient", run }));
  expect([(await chat.send("Go")).status, (await chat.wake()).status]).toEqual(["waiting", "waiting"]);
  expect((await chat.event("paid", { cents: 5 })).output).toEqual({ cents: 5 });
});
