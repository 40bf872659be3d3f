import { createAnthropic } from "@ai-sdk/anthropic";
import { createDeepSeek } from "@ai-sdk/deepseek";
import { createGoogle } from "@ai-sdk/google";
import { createGroq } from "@ai-sdk/groq";
import { createMistral } from "@ai-sdk/mistral";
import { createOpenAI } from "@ai-sdk/openai";
import { chooseModel } from "../../src/models/choose-model.ts";
import { apiKey } from "../support/provider/provider.ts";
import { chatWith, provider } from "./support.ts";

const atBaseUrl = (OPENAI_BASE_URL) => (id) =>
  chooseModel(id, { env: { OPENAI_BASE_URL, OPENAI_API_KEY: apiKey }, local: false });

/** Each way to reach a provider's stand-in: through its own package, or through the settings. */
export const providers = {
  anthropic: (id) => createAnthropic({ apiKey })(`claude-sonnet-5-5-${id}`),
  google: (id) => createGoogle({ apiKey })(`gemini-3.8-flash-${id}`),
  responses: (id) => createOpenAI({ apiKey }).responses(`gpt-6-luna-${id}`),
  mistral: atBaseUrl("https://api.mistral.ai/v1"),
  groq: atBaseUrl("https://api.groq.com/openai/v1"),
  deepseek: atBaseUrl("https://api.deepseek.com"),
  azure: atBaseUrl("https://shop.openai.azure.com/openai/v1"),
  openrouter: atBaseUrl("https://openrouter.ai/api/v1"),
  "mistral's package": (id) => createMistral({ apiKey })(id),
  "groq's package": (id) => createGroq({ apiKey })(id),
  "deepseek's package": (id) => createDeepSeek({ apiKey })(id),
  unknown: atBaseUrl("https://llm.test/v1"),
};

/** `rules` has the stand-in's `vendor` and `check`, which the base URL does not give away. */
export function modelAt(name, answers, rules = {}) {
  const model = providers[name](crypto.randomUUID());
  return { model, script: provider.script(model.modelId, answers, rules) };
}

export function chatAt(name, answers, options = {}, rules = {}) {
  const { model, script } = modelAt(name, answers, rules);
  const sent = (index = -1) => JSON.stringify(script.requests.at(index));
  return { ...chatWith([], { model, ...options }), requests: script.requests, sent };
}

/** The refusals so far, which would otherwise fail the test. */
export const takeRefusals = () => provider.rejections.splice(0);
