import type { EmbeddingModelV4, LanguageModelV4 } from "@ai-sdk/provider";
import { createAI, type WorkersAIModelId } from "agents/models/ai-sdk";
import { PerdureError } from "../protocol/errors.ts";
import { settingsOf, withVariables } from "../support/server-settings.ts";
import { fetchWithQueryOf, openaiEndpoint } from "./openai-endpoint.ts";
import { originOf, setOrigin } from "./providers/find-profile.ts";
import { readApiKey, readBaseUrl, readSetting, toBaseUrl } from "./read-settings.ts";
import type { Settings } from "./settings.ts";

/** Where models come from: the settings, and whether the Worker runs on the developer's machine. */
export interface ModelSource {
  env: Settings;
  local: boolean;
}

/** The provider that the settings name. */
export interface ConfiguredProvider {
  defaultModel: string;
  languageModel(modelId: string): LanguageModelV4;
  embeddingModel?(modelId: string): EmbeddingModelV4;
}

const packaged = [
  {
    name: "anthropic",
    keySetting: "ANTHROPIC_API_KEY",
    baseUrlSetting: "ANTHROPIC_BASE_URL",
    usualUrl: "https://api.anthropic.com/v1",
    keyPrefix: "sk-ant-",
    modelPrefix: "claude-",
    defaultModel: "claude-haiku-5-5",
  },
  {
    name: "google",
    keySetting: "GOOGLE_GENERATIVE_AI_API_KEY",
    baseUrlSetting: "GOOGLE_GENERATIVE_AI_BASE_URL",
    usualUrl: "https://generativelanguage.googleapis.com/v1beta",
    keyPrefix: "AIza",
    modelPrefix: "gemini-",
    defaultModel: "gemini-3.8-flash",
  },
] as const;

const keySettings = ["OPENAI_API_KEY", "OPENROUTER_API_KEY", ...packaged.map(({ keySetting }) => keySetting)] as const;

/** All that decides which provider a model id is made at. */
export const providerSettings: (keyof Settings)[] = [
  "OPENAI_BASE_URL",
  ...keySettings,
  ...packaged.map(({ baseUrlSetting }) => baseUrlSetting),
];

export function findProvider({ env, local }: ModelSource, modelId = ""): ConfiguredProvider | undefined {
  const { providers } = settingsOf(env);
  const keyIn = (name: (typeof keySettings)[number]) => readApiKey(name, env[name]);
  const at = (url: URL, keySetting: (typeof keySettings)[number], baseUrlSetting?: string) =>
    openaiEndpoint(url, keyIn(keySetting), { keySetting, baseUrlSetting });

  const baseUrl = readBaseUrl("OPENAI_BASE_URL", env.OPENAI_BASE_URL);
  if (baseUrl) {
    const usesOpenRouterKey = baseUrl.hostname === "openrouter.ai" && keyIn("OPENROUTER_API_KEY");
    return at(baseUrl, usesOpenRouterKey ? "OPENROUTER_API_KEY" : "OPENAI_API_KEY", "OPENAI_BASE_URL");
  }
  const available = packaged.filter(({ name, keySetting }) => providers[name] && keyIn(keySetting));
  const maker = available.find(({ modelPrefix }) => modelId.startsWith(modelPrefix));
  if (maker) return fromPackage(maker, env);
  if (keyIn("OPENAI_API_KEY")) return at(new URL("https://api.openai.com/v1"), "OPENAI_API_KEY");
  if (keyIn("OPENROUTER_API_KEY")) return at(new URL("https://openrouter.ai/api/v1"), "OPENROUTER_API_KEY");
  const isWorkersAiModel = modelId.startsWith("@cf/");
  // A Worker may hold such a key for a model that it makes itself. Only a model id shows that it is meant for us.
  const unreachable = packaged.find(
    ({ name, keySetting, modelPrefix }) => !providers[name] && modelId.startsWith(modelPrefix) && keyIn(keySetting),
  );
  if (unreachable) {
    const fix = `Pass its AI SDK package to createServer, as providers: { ${unreachable.name} }.`;
    throw new PerdureError(
      "CONFIGURATION_ERROR",
      `"${modelId}" cannot be reached with ${unreachable.keySetting} alone. ${fix}`,
    );
  }
  if (available[0] && !isWorkersAiModel) return fromPackage(available[0], env);
  // Locally the binding throws unless wrangler is logged in, so it is used only when asked for by name.
  if (!env.AI || (local && !isWorkersAiModel)) return undefined;
  // These calls pass the account's AI gateway, whose log would keep prompts and replies beyond any erasure.
  const collectLog = /^(on|true|yes|1)$/i.test(readSetting(env.AI_GATEWAY_LOG) ?? "");
  const ai = createAI({ binding: env.AI, gateway: { id: "default", collectLog } });
  return {
    defaultModel: "@cf/zai-org/glm-4.7-flash",
    languageModel: (id) => ai(id as WorkersAIModelId),
    embeddingModel: (id) => ai.embeddingModel(id as never),
  };
}

function fromPackage(entry: (typeof packaged)[number], env: Settings): ConfiguredProvider | undefined {
  const { name, keySetting, baseUrlSetting, defaultModel } = entry;
  const [given, usual] = [readBaseUrl(baseUrlSetting, env[baseUrlSetting]), new URL(entry.usualUrl)];
  const apiKey = readApiKey(keySetting, env[keySetting]) ?? "";
  const url = given ?? usual;
  const provider = settingsOf(env).providers[name]?.({
    apiKey,
    baseURL: toBaseUrl(url, usual.pathname),
    fetch: fetchWithQueryOf(url),
  });
  const origin = { ...originOf({ provider: name }), baseUrlSetting: given && baseUrlSetting };
  return (
    provider && {
      defaultModel,
      languageModel: (id) => setOrigin(provider.languageModel(id), origin),
      embeddingModel: name === "anthropic" ? undefined : (id) => provider.embeddingModel(id),
    }
  );
}

/** A user's own key for the site's provider, and the model that they want it spent on. */
export interface OwnKey {
  key: string;
  model?: string;
}

/** The settings with a user's key in place of all of the site's. Unless the site has a base URL, the key's form tells its provider. */
export function withOwnKey<ENV extends Settings>(env: ENV, { key }: OwnKey): ENV {
  const known = packaged.filter(({ name }) => settingsOf(env).providers[name]);
  const byForm = key.startsWith("sk-or-")
    ? "OPENROUTER_API_KEY"
    : (known.find(({ keyPrefix }) => key.startsWith(keyPrefix))?.keySetting ?? "OPENAI_API_KEY");
  const isSet = (name: keyof Settings) => readSetting(env[name]) !== undefined;
  const setting = isSet("OPENAI_BASE_URL") ? "OPENAI_API_KEY" : byForm;
  const sitesMaker = known.find(
    ({ modelPrefix, keySetting }) => isSet(keySetting) && readSetting(env.MODEL)?.startsWith(modelPrefix),
  );
  const isSitesProvider = isSet("OPENAI_BASE_URL") || setting === (sitesMaker?.keySetting ?? keySettings.find(isSet));
  const noKeys = Object.fromEntries(keySettings.map((name) => [name, undefined]));
  return withVariables(env, {
    ...noKeys,
    [setting]: key,
    ...(!isSitesProvider && { MODEL: undefined, FAST_MODEL: undefined }),
  });
}
