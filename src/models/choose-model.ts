import type { EmbeddingModelV4, LanguageModelV4 } from "@ai-sdk/provider";
import type { LanguageModel } from "ai";
import { PerdureError } from "../protocol/errors.ts";
import { wrapLanguageModel } from "../support/ai-package.ts";
import { findProvider, type ModelSource, providerSettings } from "./configured-provider.ts";
import { offlineModel } from "./offline-model.ts";
import { readSetting } from "./read-settings.ts";
import type { Settings } from "./settings.ts";

export function chooseEmbeddingModel(modelId: string, env: Settings): EmbeddingModelV4 {
  const model = findProvider({ env, local: false }, modelId)?.embeddingModel?.(modelId);
  if (!model)
    throw new PerdureError("CONFIGURATION_ERROR", "EMBEDDING_MODEL is set, and no provider of embeddings is.");
  return model;
}

/** Under this key, a test's `env` holds the model that stands in for all. */
export const onlyModel: unique symbol = Symbol("onlyModel");

// Each model builds its own schemas, which costs more than the rest of a call's preparation. A user's key is in an
// `env` of its own, and is forgotten with that.
const modelsByEnv = new WeakMap<Settings, Map<string, LanguageModelV4>>();
const mostModels = 100;

/** Resolves an agent's `model`: a model of the developer's own, an id at the configured provider, or nothing. */
export function chooseModel(given: LanguageModel | undefined, source: ModelSource): LanguageModelV4 {
  const { env, local } = source;
  const model = (env as { [onlyModel]?: LanguageModel })[onlyModel] ?? given;
  if (typeof model === "object") {
    // With no middleware this only lifts a model of an older specification to the current one.
    return model.specificationVersion === "v4" ? model : wrapLanguageModel({ model, middleware: [] });
  }
  const modelId = readSetting(model || env.MODEL);
  const key = JSON.stringify([modelId, local, env.AI_GATEWAY_LOG, providerSettings.map((name) => env[name])]);
  const models = modelsByEnv.get(env) ?? new Map<string, LanguageModelV4>();
  const made = models.get(key) ?? makeModel(modelId, source);
  if (models.size >= mostModels) models.clear();
  modelsByEnv.set(env, models.set(key, made));
  return made;
}

function makeModel(modelId: string | undefined, source: ModelSource): LanguageModelV4 {
  const provider = findProvider(source, modelId);
  return provider ? provider.languageModel(modelId ?? provider.defaultModel) : offlineModel;
}

/** The model for side jobs such as suggestions and summaries: `FAST_MODEL`, or else the agent's own. */
export function fastModelOf(own: LanguageModel | undefined, source: ModelSource): LanguageModel | undefined {
  const fast = readSetting(source.env.FAST_MODEL);
  return fast && findProvider(source, fast) ? fast : own;
}
