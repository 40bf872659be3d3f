import { createOpenAICompatible } from "@ai-sdk/openai-compatible";

/** The provider that Perdure makes of the same settings. */
export const modelOf = (env) =>
  createOpenAICompatible({ name: "scripted", baseURL: env.OPENAI_BASE_URL, includeUsage: true })(env.MODEL);
