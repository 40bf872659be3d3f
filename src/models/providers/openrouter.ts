import type { MetadataExtractor } from "@ai-sdk/openai-compatible";
import type { JSONObject } from "@ai-sdk/provider";
import * as z from "zod";
import { withProviderOptions } from "../prompt-edits/edit-messages.ts";
import { openaiDefaultModel } from "./openai.ts";
import type { ProviderProfile } from "./profile.ts";

const chunkSchema = z.object({
  choices: z.array(z.object({ delta: z.object({ reasoning_details: z.array(z.record(z.string(), z.json())) }) })),
});

/** OpenRouter streams signed reasoning as `reasoning_details`. Some of its models refuse a tool's result without it. */
function collectReasoningDetails(): ReturnType<MetadataExtractor["createStreamExtractor"]> {
  const blocks: JSONObject[] = [];
  return {
    processChunk(chunk) {
      for (const piece of chunkSchema.safeParse(chunk).data?.choices[0]?.delta.reasoning_details ?? []) {
        const last = blocks.at(-1);
        const field = piece.type === "reasoning.summary" ? "summary" : "text";
        if (!last || last.type !== piece.type || last.index !== piece.index || "data" in piece) {
          blocks.push(piece);
          continue;
        }
        const joined = `${last[field] ?? ""}${piece[field] ?? ""}`;
        Object.assign(last, piece, { [field]: joined }, piece.signature ? {} : { signature: last.signature });
      }
    },
    buildMetadata: () => (blocks.length > 0 ? { reasoningDetails: { reasoning_details: blocks } } : undefined),
  };
}

export const openrouter: ProviderProfile = {
  name: "openrouter",
  keySetting: "OPENROUTER_API_KEY",
  adaptCall(call, { model: { modelId }, cacheKey }) {
    // Its other providers cache without being asked.
    const isToBeCached = cacheKey && modelId.includes("anthropic/") && !call.providerOptions?.openrouter?.cache_control;
    return {
      call: isToBeCached ? withProviderOptions(call, "openrouter", { cache_control: { type: "ephemeral" } }) : call,
      echoOf: ({ providerMetadata: { reasoningDetails } = {} }) =>
        reasoningDetails && { openaiCompatible: reasoningDetails },
    };
  },
  endpoint: {
    defaultPath: "/api/v1",
    defaultModel: `openai/${openaiDefaultModel}`,
    providerName: "openrouter",
    createStreamExtractor: collectReasoningDetails,
  },
};
