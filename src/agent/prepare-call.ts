import type { LanguageModelV4, LanguageModelV4CallOptions, LanguageModelV4Prompt } from "@ai-sdk/provider";
import { chooseModel } from "../models/choose-model.ts";
import { isToolPart } from "../protocol/messages.ts";
import type { CallSettings, StepOverrides } from "./define-agent.ts";
import { describeOutput } from "./output.ts";
import { buildPrompt } from "./prompt/build-prompt.ts";
import { estimateText } from "./prompt/estimate.ts";
import { fitHistory } from "./prompt/fit-history.ts";
import type { Run } from "./run.ts";
import { stepsOf } from "./steps.ts";
import { describeTools, schemaOf, type Toolbox } from "./toolbox.ts";
import { wellFormed } from "./values.ts";

const settingNames = [
  "maxOutputTokens",
  "temperature",
  "topP",
  "topK",
  "presencePenalty",
  "frequencyPenalty",
  "stopSequences",
  "seed",
  "reasoning",
  "headers",
] as const satisfies (keyof CallSettings)[];

export interface PreparedCall {
  call: LanguageModelV4CallOptions;
  /** The tools that the model may call in this step. */
  tools: Toolbox;
  /** The ids of earlier calls, which a new one must not share. */
  callIds: Set<string>;
}

export async function askPrepareStep(run: Run): Promise<StepOverrides> {
  const { agent, context, host, instructions } = run;
  if (!agent.prepareStep) return {};
  const steps = stepsOf(host.reply);
  const messages = await fitHistory(run, chooseModel(run.model, run.source), estimateText(instructions ?? ""));
  const step = { ...context, stepNumber: steps.length, steps, messages: wellFormed(messages), instructions };
  return (await agent.prepareStep(step)) ?? {};
}

export async function prepareCall(
  run: Run,
  model: LanguageModelV4,
  overrides: StepOverrides,
  tail: LanguageModelV4Prompt,
): Promise<PreparedCall> {
  const { agent } = run;
  const active = [...run.tools].filter(([name]) => overrides.activeTools?.includes(name) ?? true);
  const tools = new Map(active.filter(([, tool]) => !(tool.personal && run.context.isShared)));
  const described = wellFormed(await describeTools(tools));
  const schema = agent.outputSchema && (await schemaOf(agent.outputSchema).jsonSchema);
  const instructions = [overrides.instructions ?? run.instructions, schema && describeOutput(schema)];
  const prompt = await buildPrompt(run, model, {
    instructions: instructions.filter(Boolean).join("\n\n"),
    reservedTokens: tools.size > 0 ? estimateText(JSON.stringify(described)) : 0,
    messages: overrides.messages,
    tail,
  });

  const call: LanguageModelV4CallOptions = { prompt };
  for (const name of settingNames) Object.assign(call, { [name]: overrides[name] ?? agent[name] });
  const providerOptions = { ...agent.providerOptions };
  const addOptions = (provider: string, options: object) => {
    providerOptions[provider] = { ...providerOptions[provider], ...options };
  };
  if (tools.size > 0) {
    const choice = overrides.toolChoice ?? agent.toolChoice ?? "auto";
    Object.assign(call, { tools: described, toolChoice: typeof choice === "string" ? { type: choice } : choice });
  } else if (schema) {
    // Many servers stop calling tools under a response format, and strict mode refuses optional fields.
    call.responseFormat = { type: "json", schema, name: "output" };
    for (const provider of ["openai", "openaiCompatible"]) {
      addOptions(provider, { strictJsonSchema: false, ...providerOptions[provider] });
    }
  }
  for (const [provider, options] of Object.entries(overrides.providerOptions ?? {})) addOptions(provider, options);

  return { call: { ...call, providerOptions }, tools, callIds: callIdsIn(prompt, run) };
}

function callIdsIn(prompt: LanguageModelV4Prompt, { host }: Run): Set<string> {
  const ids = new Set(host.reply.message.parts.filter(isToolPart).map((part) => part.toolCallId));
  for (const { role, content } of prompt)
    if (role === "assistant") for (const part of content) if (part.type === "tool-call") ids.add(part.toolCallId);
  return ids;
}
