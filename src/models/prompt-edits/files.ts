import type { LanguageModelV4Prompt, LanguageModelV4ToolResultOutput } from "@ai-sdk/provider";

/** The media types of the files that people have attached. */
export function attachedMediaTypes(prompt: LanguageModelV4Prompt): string[] {
  const parts = prompt.flatMap((message) => (message.role === "user" ? message.content : []));
  return [...new Set(parts.flatMap((part) => (part.type === "file" ? part.mediaType : [])))];
}

export function withFilesAsNotes(output: LanguageModelV4ToolResultOutput): LanguageModelV4ToolResultOutput {
  if (output.type !== "content" || output.value.every(({ type }) => type === "text")) return output;
  const lines = output.value.map((item) => {
    if (item.type === "text") return item.text;
    return `[The tool also gave a file${"mediaType" in item ? ` of type ${item.mediaType}` : ""}, which cannot be shown to you.]`;
  });
  return { type: "text", value: lines.join("\n") };
}

export function withoutFilesInToolResults(prompt: LanguageModelV4Prompt): LanguageModelV4Prompt {
  return prompt.map((message) => {
    if (message.role !== "tool") return message;
    const content = message.content.map((part) =>
      part.type === "tool-result" ? { ...part, output: withFilesAsNotes(part.output) } : part,
    );
    return { ...message, content };
  });
}
