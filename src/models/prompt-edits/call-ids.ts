import type { LanguageModelV4Message, LanguageModelV4Prompt } from "@ai-sdk/provider";
import { fingerprintOf } from "../../support/fingerprint.ts";

/** Nine letters and digits, the strictest form that a provider asks for. An id always maps to the same one. */
function toPlainId(id: string): string {
  return /^[a-zA-Z0-9]{9}$/.test(id) ? id : fingerprintOf(id).slice(-9);
}

export function withPlainCallIds(prompt: LanguageModelV4Prompt): LanguageModelV4Prompt {
  return prompt.map((message) => {
    if (message.role !== "assistant" && message.role !== "tool") return message;
    const content = message.content.map((part) =>
      "toolCallId" in part ? { ...part, toolCallId: toPlainId(part.toolCallId) } : part,
    );
    return { ...message, content } as LanguageModelV4Message;
  });
}
