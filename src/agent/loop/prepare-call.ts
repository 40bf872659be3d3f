import type { LanguageModelV4, LanguageModelV4CallOptions, LanguageModelV4Prompt } from "@ai-sdk/provider";
import { chooseModel } from "../../models/choose-model.ts";
import { textMessage } from "../../models/prompt-edits/edit-messages.ts";
import { adaptCall } from "../../models/providers/adapt-call.ts";
import type { AdaptedCall } from "../../models/providers/profile.ts";
import { learntFormOf } from "../../models/recovery/learnt-forms.ts";
import { identityOf, isToolPart } from "../../protocol/messages.ts";
import { fingerprintOf } from "../../support/fingerprint.ts";
import { wellFormed } from "../../support/values.ts";
import type { CallSettings, StepOverrides } from "../define/define-agent.ts";
import { contextForPrompt } from "../guardrails/check-input.ts";
import { buildPrompt } from "../prompt/build-prompt.ts";
import { estimateText } from "../prompt/estimate.ts";
import { type FittedHistory, fitHistory, type PromptTarget } from "../prompt/fit-history.ts";
import { fromModelMessage } from "../prompt/model-message.ts";
import { requestOf } from "../record/message-record.ts";
import { stepsOf } from "../record/steps.ts";
import { jsonSchemaOf } from "../tools/input-json-schema.ts";
import { describeTools, type ResolvedTools } from "../tools/resolve-tools.ts";
import type { Run } from "./run.ts";
import { describeOutput } from "./structured-output.ts";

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

/** What `prepareStep` has asked for, with its messages in the form of a prompt's. */
export interface PreparedStep extends StepOverrides {
  history?: FittedHistory;
}

export interface PreparedCall {
  model: LanguageModelV4;
  adapted: AdaptedCall;
  history: FittedHistory;
  /** The tools that the model may call in this step. */
  tools: ResolvedTools;
  /** The ids of earlier calls, which a new one must not share. */
  callIds: Set<string>;
}

export async function askPrepareStep(run: Run, target?: PromptTarget): Promise<PreparedStep> {
  const { agent, host, instructions } = run;
  if (!agent.prepareStep) return {};
  const context = await contextForPrompt(run);
  const steps = stepsOf(host.reply);
  const model = chooseModel(run.model, run.source);
  const usual = { model, form: learntFormOf(host.services.promptForms, model).form, isTrial: false };
  const history = await fitHistory(run, target ?? usual, estimateText(instructions ?? ""));
  const step = { ...context, stepNumber: steps.length, steps, messages: wellFormed(history.messages), instructions };
  const overrides = (await agent.prepareStep(step)) ?? {};
  const messages = overrides.messages?.map(fromModelMessage);
  return { ...overrides, history: messages && { ...history, messages } };
}

export async function prepareCall(
  run: Run,
  target: PromptTarget,
  overrides: PreparedStep,
  tail: LanguageModelV4Prompt,
): Promise<PreparedCall> {
  const { agent } = run;
  const active = [...run.tools].filter(([name]) => overrides.activeTools?.includes(name) ?? true);
  const tools = new Map(active.filter(([, tool]) => !(tool.personal && run.context.isShared)));
  const described = wellFormed(await describeTools(tools));
  const schema = agent.outputSchema && (await jsonSchemaOf(agent.outputSchema, `The outputSchema of "${agent.name}"`));
  // A client's schema is the client's words, and must not have the authority of the instructions.
  const isClients = schema && run.hasClientsSchema;
  const instructions = [overrides.instructions ?? run.instructions, schema && !isClients && describeOutput(schema)];
  const { prompt, history } = await buildPrompt(run, target, {
    instructions: instructions.filter(Boolean).join("\n\n"),
    reservedTokens: tools.size > 0 ? estimateText(JSON.stringify(described)) : 0,
    history: overrides.history,
    lead: isClients ? [textMessage("user", describeOutput(schema))] : [],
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

  const { model } = target;
  const { owner, chatId } = requestOf(run.host.reply).caller;
  const cacheKey = agent.promptCaching === false ? undefined : fingerprintOf([identityOf(owner), chatId]);
  const adapted = adaptCall(model, { ...call, providerOptions }, cacheKey);
  return { model, adapted, history, tools, callIds: callIdsIn(prompt, run) };
}

function callIdsIn(prompt: LanguageModelV4Prompt, { host }: Run): Set<string> {
  const ids = new Set(host.reply.message.parts.filter(isToolPart).map((part) => part.toolCallId));
  for (const { role, content } of prompt)
    if (role === "assistant") for (const part of content) if (part.type === "tool-call") ids.add(part.toolCallId);
  return ids;
}
