// In the published package, this file holds a copy of what it names. See .scripts/inline-providers.mjs.
export { OpenAIEmbeddingModel, OpenAIResponsesLanguageModel } from "@ai-sdk/openai/internal";
export { createOpenAICompatible } from "@ai-sdk/openai-compatible";
