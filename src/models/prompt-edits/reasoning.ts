import type { LanguageModelV4Prompt } from "@ai-sdk/provider";
import { type AssistantMessage, mapAssistantMessages, withProviderOptions } from "./edit-messages.ts";

// A message's options for `openaiCompatible` become its fields on Chat Completions. Other packages ignore them.

function reasoningIn({ content }: AssistantMessage): string {
  return content.map((part) => (part.type === "reasoning" ? part.text : "")).join("");
}

/** Also without signatures and item ids, which refer to the reasoning. */
export function withoutReasoning(prompt: LanguageModelV4Prompt): LanguageModelV4Prompt {
  return mapAssistantMessages(prompt, ({ content, providerOptions }) => ({
    role: "assistant",
    content: content
      .filter(({ type }) => type !== "reasoning" && type !== "reasoning-file")
      .map((part) =>
        part.type === "text" || part.type === "file" || (part.type === "tool-call" && !part.providerExecuted)
          ? { ...part, providerOptions: undefined }
          : part,
      ),
    providerOptions: providerOptions?.perdure && { perdure: providerOptions.perdure },
  }));
}

/** Sends reasoning under another name than `reasoning_content`, or with no name not at all. */
export function withReasoningField(prompt: LanguageModelV4Prompt, field: string | undefined): LanguageModelV4Prompt {
  return mapAssistantMessages(prompt, (message) => {
    const reasoning = reasoningIn(message);
    const fields = { reasoning_content: undefined, ...(field && { [field]: reasoning }) };
    return reasoning ? withProviderOptions(message, "openaiCompatible", fields) : message;
  });
}

/** Gives an empty `reasoning_content` to each of the assistant's messages that has none. */
export function withReasoningOnEveryAnswer(prompt: LanguageModelV4Prompt): LanguageModelV4Prompt {
  return mapAssistantMessages(prompt, (message) =>
    reasoningIn(message) ? message : withProviderOptions(message, "openaiCompatible", { reasoning_content: "" }),
  );
}
