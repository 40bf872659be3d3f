import { createOpenAICompatible } from "@ai-sdk/openai-compatible";

/** The provider package that Perdure uses for these settings, as it comes. */
export const modelOf = (env) =>
  createOpenAICompatible({ name: "scripted", baseURL: env.OPENAI_BASE_URL, includeUsage: true })(env.MODEL);
