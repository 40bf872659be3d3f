import type {
  JSONObject,
  LanguageModelV4Message,
  LanguageModelV4Prompt,
  SharedV4ProviderOptions,
} from "@ai-sdk/provider";

export type AssistantMessage = Extract<LanguageModelV4Message, { role: "assistant" }>;

export function textMessage(role: "user" | "assistant", text: string): LanguageModelV4Message {
  return { role, content: [{ type: "text", text }] };
}

/** Drops the messages that the edit leaves empty. */
export function mapAssistantMessages(
  prompt: LanguageModelV4Prompt,
  edit: (message: AssistantMessage) => AssistantMessage,
): LanguageModelV4Prompt {
  return prompt
    .map((message) => (message.role === "assistant" ? edit(message) : message))
    .filter(({ content }) => content.length > 0);
}

/** A copy of a call, a message or a part, with these options added to those for one provider. */
export function withProviderOptions<T extends { providerOptions?: SharedV4ProviderOptions }>(
  target: T,
  provider: string,
  options: JSONObject,
): T {
  const { providerOptions } = target;
  return {
    ...target,
    providerOptions: { ...providerOptions, [provider]: { ...providerOptions?.[provider], ...options } },
  };
}
