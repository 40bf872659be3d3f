import type { LanguageModelV4Message, LanguageModelV4Prompt, LanguageModelV4ToolCallPart } from "@ai-sdk/provider";
import { isRecord } from "../../protocol/is-record.ts";
import { takeUniqueId } from "../../support/values.ts";

type Assistant = Extract<LanguageModelV4Message, { role: "assistant" }>;

type ToolContent = Extract<LanguageModelV4Message, { role: "tool" }>["content"];

const noResult = { type: "error-text", value: "Error: the call was interrupted and has no result." } as const;

/**
 * Makes a prompt one that strict providers take: no empty message, each call with a unique id, an object for
 * arguments and exactly one result right after it, no reasoning that leads nowhere, and a user's message first.
 */
export function repairPrompt(prompt: LanguageModelV4Prompt): LanguageModelV4Prompt {
  const repaired: LanguageModelV4Prompt = [];
  const takenIds = new Set<string>();
  for (let index = 0; index < prompt.length; index++) {
    const message = prompt[index] as LanguageModelV4Message;
    if (message.role === "system") repaired.push(message);
    if (message.role === "user") {
      const content = message.content.filter(isNotBlank);
      const last = repaired.at(-1);
      // What was recalled, and what the server has to say, belongs to the message before it.
      const isAddition = content[0]?.type === "text" && /^<(recalled|notice)>/.test(content[0].text);
      if (isAddition && last?.role === "user")
        repaired[repaired.length - 1] = { ...last, content: [...last.content, ...content] };
      else if (content.length > 0) repaired.push({ ...message, content });
    }
    if (message.role !== "assistant") continue;
    const step = isOnlyText(message) ? [message] : repairStep(message, resultsAfter(prompt, index), takenIds);
    if (step.length > 0) beginWithUser(repaired);
    repaired.push(...step);
  }
  beginWithUser(repaired);
  return repaired;
}

function beginWithUser(prompt: LanguageModelV4Prompt): void {
  if (prompt.some(({ role }) => role === "user")) return;
  prompt.push({ role: "user", content: [{ type: "text", text: "(The conversation begins.)" }] });
}

function isNotBlank(part: { type: string; text?: string }): boolean {
  return part.type !== "text" || Boolean(part.text?.trim());
}

/** Most of a long history is such messages, and they need no repair. */
function isOnlyText({ content }: Assistant): boolean {
  return content.length > 0 && content.every((part) => part.type === "text" && isNotBlank(part));
}

function resultsAfter(prompt: LanguageModelV4Prompt, index: number): ToolContent {
  const next = prompt[index + 1];
  return next?.role === "tool" ? [...next.content, ...resultsAfter(prompt, index + 1)] : [];
}

function repairStep(message: Assistant, after: ToolContent, takenIds: Set<string>): LanguageModelV4Prompt {
  const unpairedResults = after.filter((part) => part.type === "tool-result");
  const hasHostedCall = message.content.some((part) => part.type === "tool-call" && part.providerExecuted);
  const results: ToolContent = after.filter(({ type }) => type === "tool-approval-response" && hasHostedCall);
  const pairWithResult = (call: LanguageModelV4ToolCallPart): LanguageModelV4ToolCallPart => {
    const toolCallId = takeUniqueId(call.toolCallId, takenIds);
    const toolName = call.toolName.replace(/[^\w-]/g, "_").slice(0, 64) || "unnamed";
    const position = unpairedResults.findIndex((result) => result.toolCallId === call.toolCallId);
    const [result] = position < 0 ? [] : unpairedResults.splice(position, 1);
    results.push({ type: "tool-result", output: noResult, ...result, toolCallId, toolName });
    // Only a provider-defined tool may have text, rather than an object, as its input.
    const isValid = isRecord(call.input) || (typeof call.input === "string" && call.providerOptions);
    return { ...call, toolCallId, toolName, input: isValid ? call.input : {} };
  };
  // Blank text may carry a signature, or be the space between two others.
  const hasSubstance = message.content.some((part) => part.type !== "reasoning" && isNotBlank(part));
  const content = message.content
    .filter((part) => part.type !== "text" || (hasSubstance && (part.text || part.providerOptions)))
    .map((part) => (part.type === "tool-call" && !part.providerExecuted ? pairWithResult(part) : part));
  while (content.at(-1)?.type === "reasoning") content.pop();
  if (content.length === 0) return [];
  return [{ ...message, content }, ...(results.length > 0 ? [{ role: "tool" as const, content: results }] : [])];
}
