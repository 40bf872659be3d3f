import type { LanguageModelV4CallOptions } from "@ai-sdk/provider";
import { withApprovalRequests } from "./openai-approvals.ts";
import type { AdaptedCall, CallTarget, ProviderProfile } from "./profile.ts";

export const openaiDefaultModel = "gpt-6-luna";

/** The Responses API stores items and refers to them by id unless told not to. A chat's history must not rely on that. */
export function adaptResponsesCall(call: LanguageModelV4CallOptions, { model, cacheKey }: CallTarget): AdaptedCall {
  const vendor = /^(openai|azure)\.responses$/.exec(model.provider)?.[1];
  if (!vendor) return { call };
  const given = call.providerOptions?.[vendor] ?? call.providerOptions?.openai;
  const options = { promptCacheKey: cacheKey, ...given, store: false };
  return withApprovalRequests({ ...call, providerOptions: { ...call.providerOptions, [vendor]: options } }, model);
}

export const openai: ProviderProfile = {
  name: "openai",
  keySetting: "OPENAI_API_KEY",
  adaptCall: adaptResponsesCall,
  endpoint: {
    // Many other servers have "openai" in their path, to say that they are compatible with it.
    matches: ({ hostname, pathname }) =>
      /(^|\.)api\.openai\.com$/.test(hostname) ||
      (hostname === "gateway.ai.cloudflare.com" && /^\/v1\/[^/]+\/[^/]+\/openai(\/v1)?$/.test(pathname)),
    defaultPath: "/v1",
    // OpenAI's current models take tools only there.
    api: "responses",
  },
};
