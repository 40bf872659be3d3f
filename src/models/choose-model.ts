import { createOpenAI } from "@ai-sdk/openai";
import { createOpenAICompatible } from "@ai-sdk/openai-compatible";
import type { EmbeddingModelV4, LanguageModelV4 } from "@ai-sdk/provider";
import { createAI, type WorkersAIModelId } from "agents/models/ai-sdk";
import { type LanguageModel, wrapLanguageModel } from "ai";
import { PerdureError } from "../protocol/errors.ts";
import { fetchModel } from "./fetch-model.ts";
import { offlineModel } from "./offline-model.ts";
import { reasoningDetails } from "./reasoning-details.ts";
import type { Settings } from "./settings.ts";

/** Where models come from: the settings, and whether the Worker runs on the developer's machine. */
export interface ModelSource {
  env: Settings;
  local: boolean;
}

interface Provider {
  defaultModel: string;
  create(modelId: string): LanguageModelV4;
  embedding(modelId: string): EmbeddingModelV4;
}

/** A user's own key for the site's provider, and the model that they want it spent on. */
export interface OwnKey {
  key: string;
  model?: string;
}

/** The settings with a user's key in place of the site's. Where the site has no provider, the key's form tells which it is for. */
export function withOwnKey<ENV extends Settings>(env: ENV, { key }: OwnKey): ENV {
  const isOpenRouter = !env.OPENAI_BASE_URL && key.startsWith("sk-or-");
  const isSameProvider =
    env.OPENAI_BASE_URL || (isOpenRouter ? !env.OPENAI_API_KEY && env.OPENROUTER_API_KEY : env.OPENAI_API_KEY);
  const keys = isOpenRouter ? { OPENAI_API_KEY: undefined, OPENROUTER_API_KEY: key } : { OPENAI_API_KEY: key };
  return { ...env, ...keys, ...(!isSameProvider && { MODEL: undefined, FAST_MODEL: undefined }) };
}

export function chooseEmbeddingModel(modelId: string, env: Settings): EmbeddingModelV4 {
  const provider = findProvider({ env, local: false }, modelId);
  if (!provider) throw new PerdureError("CONFIGURATION_ERROR", "EMBEDDING_MODEL is set, and no provider is.");
  return provider.embedding(modelId);
}

/** Under this key, a test's `env` holds the model that stands in for all. */
export const onlyModel: unique symbol = Symbol("onlyModel");

const openaiDefault = "gpt-6-luna";
const compatible = { fetch: fetchModel, includeUsage: true, supportsStructuredOutputs: true };

// Each model builds its own schemas, which costs more than the rest of a call's preparation. A user's key is in an
// `env` of its own, and is forgotten with that.
const made = new WeakMap<Settings, Map<string, LanguageModelV4>>();
const mostModels = 100;

/** Resolves an agent's `model`: a model of the user's own, an id at the configured provider, or nothing. */
export function chooseModel(given: LanguageModel | undefined, source: ModelSource): LanguageModelV4 {
  const model = (source.env as { [onlyModel]?: LanguageModel })[onlyModel] ?? given;
  // With no middleware this only lifts a model of an older specification to the current one.
  if (typeof model === "object") return wrapLanguageModel({ model, middleware: [] });
  const modelId = model || source.env.MODEL;
  return madeOnce(source, modelId, () => {
    const provider = findProvider(source, modelId);
    return provider ? provider.create(modelId || provider.defaultModel) : offlineModel;
  });
}

function madeOnce(
  { env, local }: ModelSource,
  modelId: string | undefined,
  make: () => LanguageModelV4,
): LanguageModelV4 {
  const name = JSON.stringify([modelId, local, env.OPENAI_BASE_URL, env.OPENAI_API_KEY, env.OPENROUTER_API_KEY]);
  const models = made.get(env) ?? new Map<string, LanguageModelV4>();
  const model = models.get(name) ?? make();
  if (models.size >= mostModels) models.clear();
  made.set(env, models.set(name, model));
  return model;
}

/** The model for side jobs such as suggestions and summaries: `FAST_MODEL`, or else the agent's own. */
export function chooseFastModel(own: LanguageModel | undefined, source: ModelSource): LanguageModelV4 {
  const fast = source.env.FAST_MODEL;
  return chooseModel(fast && findProvider(source, fast) ? fast : own, source);
}

function findProvider({ env, local }: ModelSource, modelId = ""): Provider | undefined {
  const apiKey = env.OPENAI_API_KEY?.trim() || undefined;
  if (env.OPENAI_BASE_URL) {
    const baseURL = env.OPENAI_BASE_URL.trim();
    if (!/^https?:\/\//i.test(baseURL) || !URL.canParse(baseURL)) {
      const example = "such as http://localhost:11434/v1";
      throw new PerdureError("CONFIGURATION_ERROR", `OPENAI_BASE_URL must be an http(s) URL, ${example}.`);
    }
    // The host is part of the name, so that one server's signed reasoning is never sent to another.
    const name = `openaiCompatible.${new URL(baseURL).host}`;
    const create = createOpenAICompatible({ ...compatible, name, baseURL, apiKey });
    return { defaultModel: openaiDefault, create, embedding: (id) => create.embeddingModel(id) };
  }
  if (apiKey) {
    const openai = createOpenAI({ apiKey, baseURL: "https://api.openai.com/v1", fetch: fetchModel });
    return {
      defaultModel: openaiDefault,
      create: (id) => openai.responses(id),
      embedding: (id) => openai.embeddingModel(id),
    };
  }
  if (env.OPENROUTER_API_KEY) {
    const create = createOpenAICompatible({
      ...compatible,
      name: "openrouter",
      baseURL: "https://openrouter.ai/api/v1",
      apiKey: env.OPENROUTER_API_KEY.trim(),
      metadataExtractor: reasoningDetails,
    });
    return { defaultModel: `openai/${openaiDefault}`, create, embedding: (id) => create.embeddingModel(id) };
  }
  // Locally the binding throws unless wrangler is logged in, so it is used only when asked for by name.
  if (env.AI && (!local || modelId.startsWith("@cf/"))) {
    const ai = createAI({ binding: env.AI });
    return {
      defaultModel: "@cf/zai-org/glm-4.7-flash",
      create: (id) => ai(id as WorkersAIModelId),
      embedding: (id) => ai.embeddingModel(id as never),
    };
  }
  return undefined;
}
