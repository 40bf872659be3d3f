import type { LanguageModelV4Prompt } from "@ai-sdk/provider";
import { mapAssistantMessages } from "./edit-messages.ts";

/** Such as the line break with which a model leads up to a call. */
export function withoutBlankText(prompt: LanguageModelV4Prompt): LanguageModelV4Prompt {
  return mapAssistantMessages(prompt, (message) => ({
    ...message,
    content: message.content.filter((part) => part.type !== "text" || part.text.trim()),
  }));
}

/** For servers that refuse an answer which is only calls. */
export function withTextInEveryAnswer(prompt: LanguageModelV4Prompt): LanguageModelV4Prompt {
  return mapAssistantMessages(withoutBlankText(prompt), (message) => {
    if (message.content.some((part) => part.type === "text")) return message;
    const firstCall = message.content.findIndex((part) => part.type === "tool-call");
    return { ...message, content: message.content.toSpliced(firstCall, 0, { type: "text", text: "One moment." }) };
  });
}
