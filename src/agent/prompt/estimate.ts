import type { LanguageModelV4Message, LanguageModelV4Prompt } from "@ai-sdk/provider";
import { LargeFileData } from "../../models/large-files.ts";

export type PromptPart = Exclude<LanguageModelV4Message["content"], string>[number];

const tokensPerImage = 1500;
const tokensPerMessage = 4;

/** A guess that needs no tokenizer: four ASCII characters make a token, and any other is nearly one. */
export function estimateText(text: string): number {
  const others = /[^\0-\x7f]/.test(text) ? text.replace(/[\0-\x7f]+/g, "").length : 0;
  return Math.ceil((text.length + 2 * others) / 4);
}

export function estimatePart(part: PromptPart): number {
  if ("text" in part) return estimateText(part.text);
  if (part.type === "tool-call") return estimateText(part.toolName + JSON.stringify(part.input));
  if (part.type === "file") {
    const { data, mediaType } = part;
    if (data.type !== "data" || mediaType.startsWith("image/")) return tokensPerImage;
    const size = data instanceof LargeFileData ? data.file.size : data.data.length;
    return tokensPerImage + Math.min(20_000, Math.ceil(size / 100));
  }
  if (part.type !== "tool-result" || !("value" in part.output)) return tokensPerMessage;
  const { type, value } = part.output;
  if (type !== "content") return estimateText(typeof value === "string" ? value : JSON.stringify(value));
  return value.reduce((sum, item) => sum + (item.type === "text" ? estimateText(item.text) : tokensPerImage), 0);
}

export function estimateTokens(prompt: LanguageModelV4Prompt): number {
  let tokens = 0;
  for (const { content } of prompt) {
    tokens += tokensPerMessage;
    if (typeof content === "string") tokens += estimateText(content);
    else for (const part of content) tokens += estimatePart(part);
  }
  return tokens;
}
