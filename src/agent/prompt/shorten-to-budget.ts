import type { LanguageModelV4Prompt } from "@ai-sdk/provider";

import { estimatePart, estimateTokens, type PromptPart } from "./estimate.ts";

const minTokensPerPart = 100;
const noticeTokens = 20;

/**
 * For a single turn that is larger than the budget: shortens tool results, oldest first, then attachments,
 * then what the user wrote, each visibly and no more than needed.
 */
export function shortenToBudget(prompt: LanguageModelV4Prompt, budget: number): LanguageModelV4Prompt {
  let excess = estimateTokens(prompt) - budget;
  let shortened = prompt;
  const passes = [
    (part: PromptPart) => part.type === "tool-result",
    (part: PromptPart) => part.type === "text" && part.text.startsWith("<attachment"),
    (part: PromptPart) => part.type === "text",
  ];
  for (const isShortenedInPass of passes) {
    if (excess <= 0) break;
    shortened = shortened.map((message) => {
      if (message.role !== "tool" && message.role !== "user") return message;
      const content = message.content.map((part) => {
        const tokens = excess > 0 && isShortenedInPass(part) ? estimatePart(part) : 0;
        if (tokens <= minTokensPerPart + noticeTokens) return part;
        const shorter = shortenPart(part, Math.max(minTokensPerPart, tokens - excess - noticeTokens) / tokens);
        excess -= tokens - estimatePart(shorter);
        return shorter;
      });
      return { ...message, content } as typeof message;
    });
  }
  return shortened;
}

function shortenPart(part: PromptPart, fractionKept: number): PromptPart {
  // The end is kept too: that is where a long message has its question.
  const cut = (text: string) => {
    const half = Math.floor((text.length * fractionKept) / 2);
    return `${text.slice(0, half)}\n[Shortened: ${text.length - 2 * half} characters are left out here.]\n${text.slice(text.length - half)}`;
  };
  if (part.type === "text") return { ...part, text: cut(part.text) };
  if (part.type !== "tool-result" || !("value" in part.output)) return part;
  const { type, value } = part.output;
  const shown =
    type === "content" ? value.map((item) => (item.type === "text" ? item.text : "[file]")).join("\n") : value;
  return { ...part, output: { type: "text", value: cut(typeof shown === "string" ? shown : JSON.stringify(shown)) } };
}
