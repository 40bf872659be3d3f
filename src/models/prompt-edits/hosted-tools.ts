import type {
  LanguageModelV4Prompt,
  LanguageModelV4ToolCallPart,
  LanguageModelV4ToolResultPart,
} from "@ai-sdk/provider";
import { mapAssistantMessages } from "./edit-messages.ts";

const longestText = 4000;

/** A hosted tool's call or result, for a model that cannot be given it as such. */
export function describeHostedPart(part: LanguageModelV4ToolCallPart | LanguageModelV4ToolResultPart): string {
  const value = part.type === "tool-call" ? part.input : "value" in part.output ? part.output.value : "Denied.";
  // Encrypted content and base64 would fill the room, and mean nothing.
  const json = JSON.stringify(value ?? null).replace(/[\w+/=-]{300,}/g, "…");
  const shown = json.length > longestText ? `${json.slice(0, longestText).toWellFormed()}… (shortened)` : json;
  return `[The tool ${part.toolName} ${part.type === "tool-call" ? "was called with" : "gave"}: ${shown}]\n`;
}

/** Leaves only text, reasoning and the calls of our own tools in what the assistant has said. */
export function withHostedToolsAsText(prompt: LanguageModelV4Prompt): LanguageModelV4Prompt {
  const withoutApprovals = prompt.map((message) =>
    message.role === "tool"
      ? { ...message, content: message.content.filter(({ type }) => type === "tool-result") }
      : message,
  );
  return mapAssistantMessages(withoutApprovals, (message) => ({
    ...message,
    content: message.content
      .filter(({ type }) => type !== "custom")
      .map((part) =>
        part.type === "tool-result" || (part.type === "tool-call" && part.providerExecuted)
          ? { type: "text", text: describeHostedPart(part) }
          : part,
      ),
  }));
}
