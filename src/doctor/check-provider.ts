import type { LanguageModelV4 } from "@ai-sdk/provider";
import { chooseModel } from "../models/choose-model.ts";
import { providerSettings } from "../models/configured-provider.ts";
import { offlineModel } from "../models/offline-model.ts";
import { type ModelOrigin, originOf } from "../models/providers/find-profile.ts";
import { readApiKey, readBaseUrl, readSetting } from "../models/read-settings.ts";
import { PerdureError } from "../protocol/errors.ts";
import type { ConfiguredProject } from "./choose-settings.ts";
import { type Finding, failed, ok, warning } from "./finding.ts";

const providerTitles: Record<string, string> = {
  openai: "OpenAI",
  azure: "Azure",
  anthropic: "Anthropic",
  google: "Google",
  openrouter: "OpenRouter",
  mistral: "Mistral",
  groq: "Groq",
  deepseek: "DeepSeek",
  ollama: "Ollama",
  cloudflare: "Workers AI",
};

const keyForms = [
  { prefix: "sk-ant-", setting: "ANTHROPIC_API_KEY" },
  { prefix: "sk-or-", setting: "OPENROUTER_API_KEY" },
  { prefix: "AIza", setting: "GOOGLE_GENERATIVE_AI_API_KEY" },
  { prefix: "gsk_", setting: "OPENAI_API_KEY, with OPENAI_BASE_URL=https://api.groq.com/openai/v1" },
];

/** Says which provider and model the settings choose. There is a model to talk to unless one of these has failed. */
export function checkProvider(project: ConfiguredProject): Finding[] {
  const { env, namesFromShell } = project;
  try {
    const model = chooseModel(undefined, { env, local: true });
    if (model === offlineModel) return [failed(explainNoProvider(project))];
    const origin = originOf(model);
    const keySetting = origin.keySetting ?? "OPENAI_API_KEY";
    const key = readApiKey(keySetting, env[keySetting]);
    const warnings = [
      namesFromShell.length > 0 &&
        `Taken from your shell, which the Worker does not read: ${namesFromShell.join(", ")}. Add them to .dev.vars.`,
      findMissingModel(project, model, origin),
      findMisplacedKey(key, origin),
      findMissingPackage(project, origin),
      findUnusedSettings(project, origin),
    ];
    const url = origin.baseUrlSetting && readBaseUrl(origin.baseUrlSetting, env[origin.baseUrlSetting]);
    const title = providerTitles[origin.profile.name] ?? "A Chat Completions server";
    // A query may hold a key.
    const place = url ? ` at ${url.origin}${url.pathname}` : "";
    return [
      ok(`Provider: ${title}${place}, with ${key ? `the key in ${keySetting}` : "no key"}`),
      ok(`Model: ${model.modelId}${readSetting(env.MODEL) ? "" : ", the default. MODEL names another."}`),
      ...warnings.flatMap((text) => (text ? warning(text) : [])),
    ];
  } catch (error) {
    if (error instanceof PerdureError) return [failed(error.message)];
    throw error;
  }
}

function explainNoProvider({ env, hasAiBinding }: ConfiguredProject): string {
  const modelId = readSetting(env.MODEL);
  const isWorkersAiModel = modelId?.startsWith("@cf/");
  const offline = [
    "No provider is set, so there is only the offline model, which is not a language model.",
    "Add one of these to .dev.vars: OPENAI_API_KEY, ANTHROPIC_API_KEY, GOOGLE_GENERATIVE_AI_API_KEY,",
    "OPENROUTER_API_KEY, or OPENAI_BASE_URL with MODEL.",
  ];
  const workersAi = [
    "Once deployed, the Worker uses Workers AI, whose binding cannot be reached from here.",
    "To check that model, use its OpenAI-compatible URL, and an API token that may run Workers AI:",
    // Without -s, npm would print the command, and the token with it.
    "  npm run -s doctor -- --var OPENAI_BASE_URL:https://api.cloudflare.com/client/v4/accounts/ACCOUNT_ID/ai/v1 \\",
    `    --var OPENAI_API_KEY:API_TOKEN --var MODEL:${isWorkersAiModel ? modelId : defaultWorkersAiModel()}`,
  ];
  if (hasAiBinding) return [...(isWorkersAiModel ? [] : offline), ...workersAi].join("\n");
  const noBinding = 'MODEL is one of Workers AI, which needs [ai] with binding = "AI" in wrangler.toml.';
  return [...offline, ...(isWorkersAiModel ? [noBinding] : [])].join("\n");
}

function defaultWorkersAiModel(): string {
  return chooseModel(undefined, { env: { AI: { run() {} } as unknown as Ai }, local: false }).modelId;
}

function findMissingModel({ env }: ConfiguredProject, model: LanguageModelV4, origin: ModelOrigin): string | undefined {
  const hasOwnDefault = ["openai", "openrouter"].includes(origin.profile.name);
  if (readSetting(env.MODEL) || origin.baseUrlSetting !== "OPENAI_BASE_URL" || hasOwnDefault) return undefined;
  return `MODEL is not set, so this server is asked for OpenAI's ${model.modelId}. Set MODEL to one of its own.`;
}

function findMisplacedKey(key: string | undefined, { keySetting, baseUrlSetting }: ModelOrigin): string | undefined {
  const form = keyForms.find(({ prefix }) => key?.startsWith(prefix));
  if (!form || form.setting === keySetting || baseUrlSetting) return undefined;
  return `The key in ${keySetting} looks like another provider's. It belongs in ${form.setting}.`;
}

/** The doctor always has both packages, so it could succeed where the Worker falls back to another model. */
function findMissingPackage({ main }: ConfiguredProject, { keySetting, profile }: ModelOrigin): string | undefined {
  if (keySetting !== profile.keySetting || !["anthropic", "google"].includes(profile.name)) return undefined;
  const { path, source = "" } = main ?? {};
  const isPassed = /\bproviders\b/.test(source) && (source.includes(profile.name) || !/providers:\s*\{/.test(source));
  if (isPassed || !source.includes("createServer(")) return undefined;
  const option = `providers: { ${profile.name}: create${providerTitles[profile.name]} }`;
  return `The Worker ignores ${keySetting} unless createServer in ${path} gets ${option}, from @ai-sdk/${profile.name}.`;
}

function findUnusedSettings(
  { env }: ConfiguredProject,
  { keySetting, baseUrlSetting }: ModelOrigin,
): string | undefined {
  const unused = providerSettings.filter(
    (name) => readSetting(env[name]) && name !== keySetting && name !== baseUrlSetting,
  );
  if (unused.length === 0) return undefined;
  return `Set, but not used for this model: ${unused.join(", ")}. docs/models.md says which setting wins.`;
}
