import { anthropic } from "./anthropic.ts";
import { azure } from "./azure.ts";
import { deepseek } from "./deepseek.ts";
import { google } from "./google.ts";
import { groq } from "./groq.ts";
import { mistral } from "./mistral.ts";
import { ollama } from "./ollama.ts";
import { openai } from "./openai.ts";
import { openrouter } from "./openrouter.ts";
import type { ProviderProfile } from "./profile.ts";
import { workersAi } from "./workers-ai.ts";

const profiles = [openai, azure, anthropic, google, openrouter, mistral, groq, deepseek, ollama, workersAi];
const unknownServer: ProviderProfile = { name: "unknown" };

/** Where a model that Perdure made from the settings came from. */
export interface ModelOrigin {
  profile: ProviderProfile;
  keySetting?: string;
  baseUrlSetting?: string;
}

const origins = new WeakMap<object, ModelOrigin>();

export function setOrigin<MODEL extends object>(model: MODEL, origin: ModelOrigin): MODEL {
  origins.set(model, origin);
  return model;
}

/** True of the models that Perdure makes from the settings, other than Workers AI's. */
export function usesFetchModel(model: object): boolean {
  return origins.has(model);
}

/** For a developer's own model, this goes by its `provider`, such as `vertex.anthropic.messages`. */
export function originOf(model: { provider: string }): ModelOrigin {
  const known = origins.get(model);
  if (known) return known;
  const labels = model.provider.toLowerCase().split(".");
  const profile = profiles.find(({ name }) => labels.includes(name)) ?? unknownServer;
  // A cloud that resells the model has keys of its own.
  return { profile, keySetting: labels[0] === profile.name ? profile.keySetting : undefined };
}

export function profileForUrl(url: URL): ProviderProfile {
  const names = [...url.hostname.split("."), ...url.pathname.split("/")];
  const matches = ({ name, endpoint }: ProviderProfile) =>
    endpoint && (endpoint.matches?.(url) ?? names.includes(name));
  return profiles.find(matches) ?? unknownServer;
}
