import { readSetting } from "../models/read-settings.ts";
import type { Settings } from "../models/settings.ts";
import { type Finding, warning } from "./finding.ts";

const knownNames: (keyof Settings)[] = [
  "OPENAI_BASE_URL",
  "OPENAI_API_KEY",
  "OPENROUTER_API_KEY",
  "ANTHROPIC_API_KEY",
  "ANTHROPIC_BASE_URL",
  "GOOGLE_GENERATIVE_AI_API_KEY",
  "GOOGLE_GENERATIVE_AI_BASE_URL",
  "MODEL",
  "FAST_MODEL",
  "EMBEDDING_MODEL",
  "AUTH_SECRET",
  "AUTH_JWKS_URL",
  "AUTH_ISSUER",
  "AUTH_AUDIENCE",
  "ADMIN_TOKEN",
  "WEBHOOK_URL",
  "WEBHOOK_SECRET",
  "ENCRYPTION_KEY",
  "PREVIOUS_ENCRYPTION_KEY",
  "JURISDICTION",
  "TURNSTILE_SITE_KEY",
  "TURNSTILE_SECRET",
  "AI_GATEWAY_LOG",
  "ALLOWED_ORIGINS",
  "GUESTS",
  "OTEL_EXPORTER_OTLP_ENDPOINT",
  "OTEL_EXPORTER_OTLP_HEADERS",
  "OTEL_SERVICE_NAME",
  "OTEL_METRICS_EXPORTER",
];

/** What other tools call the same settings. */
const otherNames: [RegExp, keyof Settings][] = [
  [/^(GEMINI|GOOGLE|GOOGLE_AI)_API_KEY$/, "GOOGLE_GENERATIVE_AI_API_KEY"],
  [/^(CLAUDE_API|ANTHROPIC)_KEY$/, "ANTHROPIC_API_KEY"],
  [/^OPENAI_(KEY|TOKEN)$/, "OPENAI_API_KEY"],
  [/^(OPENAI_(API_BASE(_URL)?|API_URL|URL)|OLLAMA_(HOST|URL|BASE_URL)|AZURE_OPENAI_ENDPOINT)$/, "OPENAI_BASE_URL"],
  [/^((OPENAI|ANTHROPIC|GEMINI|OLLAMA|LLM|AI)_MODEL|MODEL_(ID|NAME))$/, "MODEL"],
  [/^(CORS_|ALLOW_)?ORIGINS?$/, "ALLOWED_ORIGINS"],
  [/^ALLOW_GUESTS?$/, "GUESTS"],
];

const compatibleServers: Record<string, string> = {
  GROQ_API_KEY: "https://api.groq.com/openai/v1",
  MISTRAL_API_KEY: "https://api.mistral.ai/v1",
  DEEPSEEK_API_KEY: "https://api.deepseek.com",
  AZURE_API_KEY: "https://RESOURCE.openai.azure.com/openai/v1",
  AZURE_OPENAI_API_KEY: "https://RESOURCE.openai.azure.com/openai/v1",
};

/** Finds settings that seem meant for Perdure under a name that it does not read. Any other is the developer's own. */
export function checkNames(env: Record<string, unknown>): Finding[] {
  return Object.keys(env).flatMap((name) => {
    if (knownNames.some((known) => known === name)) return [];
    const url = compatibleServers[name];
    if (url && !readSetting(env.OPENAI_API_KEY))
      return warning(`Perdure does not read ${name}. Put the key in OPENAI_API_KEY, with OPENAI_BASE_URL=${url}.`);
    const meant = findMeantName(name.toUpperCase());
    return meant && !readSetting(env[meant]) ? warning(`Perdure does not read ${name}. Did you mean ${meant}?`) : [];
  });
}

function findMeantName(name: string): string | undefined {
  const isClose = (known: string) => editDistance(name, known) <= (known.length > 10 ? 2 : 1);
  return otherNames.find(([pattern]) => pattern.test(name))?.[1] ?? knownNames.find(isClose);
}

/** Levenshtein's distance, with a swap of two neighbours as one edit. */
function editDistance(a: string, b: string): number {
  const rows: number[][] = [];
  const at = (i: number, j: number) => rows[i]?.[j] ?? Number.POSITIVE_INFINITY;
  for (let i = 0; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const replacing = at(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]);
      const swapping = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? at(i - 2, j - 2) + 1 : replacing;
      row.push(Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, replacing, swapping));
    }
  }
  return at(a.length, b.length);
}
