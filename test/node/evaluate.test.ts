import { defineAgent, defineTool } from "perdure";
import { calledTool, contains, evaluate, judgedByModel, scriptedModel, testAgent } from "perdure/testing";
import { expect, test } from "vitest";
import * as z from "zod";
import { toEvaluationCase } from "../../src/protocol/evaluation-case.ts";

const find = defineTool({ description: "Find", inputSchema: z.object({}), execute: () => "shipped" });
const agent = defineAgent({ name: "shop", tools: { find }, maxRetries: 0 });
const says =
  (...script) =>
  () =>
    scriptedModel(script);
const print = () => {};

test("scores each case, prints a table, and fails under the threshold", async () => {
  const cases = [
    { name: "Two turns", input: ["Find it", "And?"], expected: "SHIPPED", expectedTools: ["find"] },
    { input: "Hello", expected: "Goodbye" },
  ];
  const model = ({ name }) =>
    scriptedModel(name ? [{ toolCalls: [{ name: "find", input: {} }] }, "Found", "It shipped"] : ["Hi"]);
  const tables = [];
  const options = { model, scorers: [contains(), calledTool()], print: (table) => tables.push(table) };
  expect(await evaluate(agent, cases, { ...options, threshold: 0.5 })).toMatchObject({
    score: 0.5,
    cases: [{ scores: { contains: 1, calledTool: 1 }, text: "It shipped" }, { scores: { contains: 0 } }],
  });
  expect(tables[0].split("\n")).toEqual([
    "Case       contains  calledTool  Score  Why",
    "Two turns  1.00      1.00        1.00",
    "Hello      0.00      -           0.00   contains: lacks Goodbye",
    "Score 0.50, threshold 0.5, model scripted",
  ]);
  await expect(evaluate(agent, cases, options)).rejects.toThrow("lacks Goodbye");
});

test("runs as many cases at once as it is told, and keeps their order", async () => {
  let [running, most] = [0, 0];
  const full = Promise.withResolvers();
  const model = scriptedModel(async () => {
    most = Math.max(most, ++running);
    if (running === 3) full.resolve();
    await full.promise;
    running--;
    return "Yes";
  });
  const names = [..."abcdefg"];
  const { cases } = await evaluate(
    agent,
    names.map((input) => ({ input })),
    { model, scorers: [contains(/yes/gi)], concurrency: 3, print },
  );
  expect([most, cases.map(({ name, score }) => score && name)]).toEqual([3, names]);
});

test.each([
  ["a failed run", { model: says(), scorers: [() => true] }, "The run failed"],
  ["a scorer that throws", { scorers: { own: () => JSON.parse("{") } }, "own: "],
  ["a score out of range", { scorers: [() => 7] }, "from 0 to 1, not 7"],
  ["a case that nothing scores", { scorers: [contains()] }, "No scorer applies"],
  ["a tool that was not called", { scorers: [calledTool("find")] }, "did not call find"],
  [
    "a judge's no",
    { scorers: [judgedByModel({ criteria: "Polite", model: scriptedModel(["**FAIL**: curt"]) })] },
    "judged: curt",
  ],
  [
    "a judge with no verdict",
    { scorers: [judgedByModel({ criteria: "Polite", model: scriptedModel(["Passable"]) })] },
    "no verdict",
  ],
  ["a judge with no model", { scorers: [judgedByModel({ criteria: "Polite" })] }, "needs a language model"],
  [
    "a tool that fails",
    { model: says({ toolCalls: [{ name: "lost", input: {} }] }, "Sorry"), scorers: [() => false] },
    "lost failed: ",
  ],
  ["no scorers", { scorers: [] }, "at least one"],
  ["a threshold in percent", { scorers: [() => 1], threshold: 80 }, "from 0 to 1"],
])("%s does not pass", async (_, options, reason) => {
  await expect(evaluate(agent, [{ input: "Hi" }], { model: says("No"), print, ...options })).rejects.toThrow(reason);
});

test("the judge sees the question, the expected answer and the reply", async () => {
  const judge = scriptedModel(["PASS. The same."]);
  const options = { model: says("In a month"), scorers: [judgedByModel({ model: judge })], print };
  expect((await evaluate(agent, [{ input: "When?", expected: "30 days" }], options)).score).toBe(1);
  expect(JSON.stringify(judge.calls[0].prompt)).toMatch(/When\?.*30 days.*In a month/);
});

test("a saved chat that had an approval passes as a case, and a case that expects more is told why not", async () => {
  const pay = defineTool({ inputSchema: z.object({}), needsApproval: true, execute: () => "Paid" });
  const payer = defineAgent({ name: "payer", tools: { pay } });
  const model = says({ toolCalls: [{ name: "pay", input: {} }] }, "It is paid");
  const chat = testAgent(payer, { model: model() });
  await chat.send("Pay");
  await chat.approve();
  const saved = toEvaluationCase("Saved", chat.messages);
  const options = { model, scorers: [contains(), calledTool()], print };
  expect((await evaluate(payer, [saved], options)).score).toBe(1);
  await expect(evaluate(payer, [{ ...saved, expected: "paid" }], options)).rejects.toThrow("waits for an approval");
});
