import type { LanguageModelV4Message, LanguageModelV4Prompt } from "@ai-sdk/provider";
import { textMessage } from "./edit-messages.ts";

type Part = Exclude<LanguageModelV4Message["content"], string>[number];

/** A reply that was stopped, or whose approval was ignored, ends on a tool's result. */
export function withAnswerAfterToolResults(prompt: LanguageModelV4Prompt): LanguageModelV4Prompt {
  return prompt.flatMap((message, index) =>
    message.role === "user" && prompt[index - 1]?.role === "tool"
      ? [textMessage("assistant", "(I wrote nothing more in this turn.)"), message]
      : [message],
  );
}

/** One system message at most, then the user and the assistant in turn, and last something for the model to answer. */
export function withAlternatingRoles(prompt: LanguageModelV4Prompt): LanguageModelV4Prompt {
  const system = prompt.flatMap((message) => (message.role === "system" ? message.content : [])).join("\n\n");
  const merged: LanguageModelV4Prompt = system ? [{ role: "system", content: system }] : [];
  for (const message of withAnswerAfterToolResults(prompt.filter(({ role }) => role !== "system"))) {
    const before = merged.at(-1)?.role === message.role ? merged.pop() : undefined;
    const content = joinTexts([...((before?.content as Part[]) ?? []), ...(message.content as Part[])]);
    merged.push({ ...message, content } as LanguageModelV4Message);
  }
  return merged.at(-1)?.role === "assistant" ? [...merged, textMessage("user", "Go on.")] : merged;
}

/** For a chat template that knows no system role. */
export function withInstructionsAsUserText(prompt: LanguageModelV4Prompt): LanguageModelV4Prompt {
  return withAlternatingRoles(
    prompt.map((message) => (message.role === "system" ? textMessage("user", message.content) : message)),
  );
}

/** Some servers take a message's content only as one text. */
function joinTexts(parts: Part[]): Part[] {
  const joined: Part[] = [];
  for (const part of parts) {
    const last = joined.at(-1);
    if (part.type !== "text" || last?.type !== "text") joined.push(part);
    else joined[joined.length - 1] = { type: "text", text: `${last.text}\n\n${part.text}` };
  }
  return joined;
}
