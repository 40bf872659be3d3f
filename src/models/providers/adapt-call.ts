import type { LanguageModelV4, LanguageModelV4CallOptions } from "@ai-sdk/provider";
import { withoutFilesInToolResults } from "../prompt-edits/files.ts";
import { originOf } from "./find-profile.ts";
import type { AdaptedCall } from "./profile.ts";

/** A call as this model's provider needs it. */
export function adaptCall(model: LanguageModelV4, given: LanguageModelV4CallOptions, cacheKey?: string): AdaptedCall {
  const { provider } = model;
  // On Chat Completions a tool's result is text, and a file in it would be sent as base64.
  const hasTextResults = provider.endsWith(".chat") || provider === "cloudflare";
  const call = hasTextResults ? { ...given, prompt: withoutFilesInToolResults(given.prompt) } : given;
  return originOf(model).profile.adaptCall?.(call, { model, cacheKey }) ?? { call };
}
