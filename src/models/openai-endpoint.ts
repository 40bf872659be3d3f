import type { MetadataExtractor } from "@ai-sdk/openai-compatible";
import type { LanguageModelV4 } from "@ai-sdk/provider";
import type { ConfiguredProvider } from "./configured-provider.ts";
import { fetchModel } from "./fetch-model.ts";
import { createOpenAICompatible, OpenAIEmbeddingModel, OpenAIResponsesLanguageModel } from "./openai-packages.ts";
import { type ModelOrigin, profileForUrl, setOrigin } from "./providers/find-profile.ts";
import { adaptResponsesCall, openaiDefaultModel } from "./providers/openai.ts";
import type { Endpoint } from "./providers/profile.ts";
import { toBaseUrl } from "./read-settings.ts";

const responsesTwins = new WeakMap<LanguageModelV4, () => LanguageModelV4>();

/** The same model at the same server through the Responses API. A gateway to OpenAI cannot be told by its address. */
export function responsesTwinOf(model: LanguageModelV4): LanguageModelV4 | undefined {
  return responsesTwins.get(model)?.();
}

/** A server that speaks one of OpenAI's two APIs. */
export function openaiEndpoint(
  url: URL,
  apiKey: string | undefined,
  settings: Omit<ModelOrigin, "profile">,
): ConfiguredProvider {
  const profile = profileForUrl(url);
  const { endpoint = {} } = profile;
  const baseURL = toBaseUrl(url, endpoint.defaultPath);
  const fetch = fetchWithQueryOf(url);
  const connection = { baseURL, apiKey, headers: apiKey ? endpoint.headers?.(apiKey) : undefined, fetch };
  const defaultModel = endpoint.defaultModel ?? openaiDefaultModel;

  // `createOpenAI` would bundle all of the package's models. A gateway may hold the key itself, so it can be empty.
  const configFor = (api: string) => ({
    provider: `openai.${api}`,
    baseURL,
    url: ({ path }: { path: string }) => baseURL.replace(/\/$/, "") + path,
    headers: () => ({ authorization: `Bearer ${apiKey ?? ""}`, ...connection.headers }),
    fetch,
    fileIdPrefixes: ["file-"],
  });
  const responsesOrigin = { ...settings, profile: { ...profile, adaptCall: adaptResponsesCall } };
  const responsesModel = (id: string) =>
    setOrigin(new OpenAIResponsesLanguageModel(id, configFor("responses")), responsesOrigin);
  if (endpoint.api === "responses") {
    return {
      defaultModel,
      languageModel: responsesModel,
      embeddingModel: (id) => new OpenAIEmbeddingModel(id, configFor("embedding")),
    };
  }

  const compatible = createOpenAICompatible({
    ...connection,
    // The host is part of the name, so that one server's signed reasoning is never sent to another.
    name: endpoint.providerName ?? `openaiCompatible.${url.host}`,
    includeUsage: true,
    supportsStructuredOutputs: true,
    transformRequestBody: endpoint.transformBody,
    metadataExtractor: metadataExtractorFor(endpoint),
  });
  return {
    defaultModel,
    embeddingModel: (id) => compatible.embeddingModel(id),
    languageModel(id) {
      const model = setOrigin(compatible(id), { ...settings, profile });
      let twin: LanguageModelV4 | undefined;
      responsesTwins.set(model, () => {
        twin ??= responsesModel(id);
        return twin;
      });
      return model;
    },
  };
}

/** The packages append their route to a base URL, so its query has to be added afterwards. */
export function fetchWithQueryOf({ search, searchParams }: URL): typeof fetch {
  if (!search) return fetchModel;
  return (input, init) => fetchModel(`${input}${String(input).includes("?") ? "&" : "?"}${searchParams}`, init);
}

/** Keeps the finish reason, which the package can forget, beside whatever the provider needs. */
function metadataExtractorFor({ createStreamExtractor }: Endpoint): MetadataExtractor {
  return {
    extractMetadata: async () => undefined,
    createStreamExtractor() {
      const own = createStreamExtractor?.();
      let finishReason: string | undefined;
      return {
        processChunk(chunk) {
          finishReason =
            (chunk as { choices?: { finish_reason?: string }[] }).choices?.[0]?.finish_reason ?? finishReason;
          own?.processChunk(chunk);
        },
        buildMetadata: () => ({ ...own?.buildMetadata(), perdure: { finishReason } }),
      };
    },
  };
}
