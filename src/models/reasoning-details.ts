import type { MetadataExtractor } from "@ai-sdk/openai-compatible";
import type { JSONObject } from "@ai-sdk/provider";
import * as z from "zod";

const chunkSchema = z.object({
  choices: z.array(z.object({ delta: z.object({ reasoning_details: z.array(z.record(z.string(), z.json())) }) })),
});

/**
 * OpenRouter streams signed reasoning as `reasoning_details`, and some of its models refuse a tool result
 * unless they get it back. This collects it as the step's `echo`: provider options for the assistant's
 * message in later prompts.
 */
export const reasoningDetails: MetadataExtractor = {
  extractMetadata: async () => undefined,
  createStreamExtractor() {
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
      buildMetadata: () =>
        blocks.length > 0 ? { perdure: { echo: { openaiCompatible: { reasoning_details: blocks } } } } : undefined,
    };
  },
};
