import * as z from "zod";
import { defineAgent } from "../agent/define/define-agent.ts";
import { defineTool, type Tools } from "../agent/define/define-tool.ts";
import { chooseEmbeddingModel } from "../models/choose-model.ts";
import { toModelFault } from "../models/faults/to-model-fault.ts";
import { readSetting } from "../models/read-settings.ts";
import type { Settings } from "../models/settings.ts";
import { PerdureError } from "../protocol/errors.ts";
import { withSettings } from "../support/server-settings.ts";
import { type TestResult, testAgent } from "../testing/index.ts";
import { type Finding, failed, ok, skipped, warning } from "./finding.ts";

type Reply = TestResult<unknown, unknown>;

// The limits bound what a confused model can spend, and how long a dead server keeps the person waiting.
const common = { name: "doctor", instructions: "Answer in one short sentence.", maxSteps: 4, maxRetries: 1 };
const greeting = "My name is Marigold. Greet me.";

/** Talks to the configured model through the real loop, and reports each step as it ends. */
export async function* playConversation(given: Settings): AsyncGenerator<Finding> {
  const recoveries: string[] = [];
  const env = withSettings(given, {
    logger: ({ event, refusal, remedies }) =>
      event === "prompt-recovery" &&
      recoveries.push(`The request was taken only as ${(remedies as string[]).join(", ")}, after: ${refusal}`),
  });
  const checkStep = playStep.bind(null, recoveries);
  const code = String(100 + Math.floor(Math.random() * 900));
  const findLockerCode = defineTool({
    description: "Find the code that opens a locker.",
    inputSchema: z.object({ locker: z.int().describe("The locker's number") }),
    execute: () => ({ code }),
  });
  // A server that refuses tools altogether must fail only the step that is about them.
  let offersTools = false;
  const chat = testAgent(defineAgent({ ...common, tools: (): Tools => (offersTools ? { findLockerCode } : {}) }), {
    env,
  });

  const text = await checkStep("Text", () => chat.send(greeting), findTextProblem);
  yield text;
  if (text.level === "failed") return yield skipped("The other steps need this one to work.");

  offersTools = true;
  const toolCall = await checkStep(
    "A tool call",
    () => chat.send("Use your tool to find the code of locker 7, and tell me the code in digits."),
    (reply) => findToolProblem(reply, code),
  );
  yield toolCall;
  offersTools = toolCall.level === "ok";

  yield checkStep(
    "A later turn",
    () => chat.send("What is my name?"),
    (reply) =>
      /marigold/i.test(reply.text)
        ? undefined
        : "The model did not recall the first message. Check that the server passes the history on, and its context size.",
  );

  const outputSchema = z.object({ city: z.string(), days: z.int() });
  const extractor = testAgent(defineAgent({ ...common, instructions: "Extract the trip.", outputSchema }), { env });
  yield checkStep(
    "Structured output",
    () => extractor.send("I am going to Lisbon for 3 days."),
    (reply) => (reply.output ? undefined : "The model gave no object. Agents with an outputSchema need another model."),
  );

  const fastModel = readSetting(env.FAST_MODEL);
  if (fastModel) {
    const fastChat = testAgent(defineAgent({ ...common, model: fastModel }), { env });
    yield checkStep(`FAST_MODEL (${fastModel})`, () => fastChat.send(greeting), findTextProblem);
  }
  const embeddingModel = readSetting(env.EMBEDDING_MODEL);
  if (embeddingModel) yield checkEmbedding(embeddingModel, env);
}

async function playStep(
  recoveries: string[],
  title: string,
  ask: () => Promise<Reply>,
  findProblem: (reply: Reply) => string | undefined,
): Promise<Finding> {
  recoveries.length = 0;
  const start = Date.now();
  const reply = await ask();
  const problem = reply.error ? `${reply.error} (${reply.code})` : findProblem(reply);
  if (problem) return failed([`${title}: ${problem}`, ...recoveries].join(" "));
  const timed = `${title}, in ${((Date.now() - start) / 1000).toFixed(1)} s`;
  return recoveries.length > 0 ? warning(`${timed}. ${recoveries[0]}`) : ok(timed);
}

function findTextProblem({ text, stopReason }: Reply): string | undefined {
  return text.trim() ? undefined : `The model wrote nothing (${stopReason}). Check that it is a chat model.`;
}

function findToolProblem({ toolCalls, text }: Reply, code: string): string | undefined {
  if (toolCalls.length === 0) {
    const fix = "Choose a model that is trained for tools, and check that the server has tool calling turned on.";
    return `The model made no tool call, so agents cannot use their tools with it. ${fix}`;
  }
  if (!toolCalls.some(({ state }) => state === "output-available"))
    return `The model's call could not be run (${toolCalls[0]?.errorText?.slice(0, 200)}). Choose a stronger model.`;
  if (text.includes(code)) return undefined;
  return "The model called the tool, but did not use its result. Check the server's chat template, or choose a stronger model.";
}

async function checkEmbedding(modelId: string, env: Settings): Promise<Finding> {
  const title = `EMBEDDING_MODEL (${modelId})`;
  if (modelId.startsWith("@cf/") && !readSetting(env.OPENAI_BASE_URL))
    return skipped(`${title}: the binding of Workers AI cannot be reached from here.`);
  try {
    await chooseEmbeddingModel(modelId, env).doEmbed({ values: ["Hello"], abortSignal: AbortSignal.timeout(30_000) });
    return ok(title);
  } catch (error) {
    const fault = error instanceof PerdureError ? error : toModelFault(error, { provider: "", modelId }, env);
    return failed(`${title}: ${fault.message} Until it works, search goes by words alone.`);
  }
}
