import type {
  LanguageModelV4,
  LanguageModelV4CallOptions,
  LanguageModelV4FunctionTool,
  LanguageModelV4ToolResultPart,
} from "@ai-sdk/provider";
import { isRecord } from "../protocol/is-record.ts";
import { localModel, type Utterance } from "./local-model.ts";
import { guessCalls, quotedExamples } from "./offline-rules.ts";

export const offlineNotice: string =
  "This is the offline model, not a language model. To connect one, set a provider's key, such as OPENAI_API_KEY, or OPENAI_BASE_URL in .dev.vars.";

/** Stands in when no provider is configured, so that a first run needs no key. It calls the agent's real tools. */
export const offlineModel: LanguageModelV4 = localModel("offline", (call) => ({ ...answer(call), delayMs: 25 }));

const backgroundResult = /^<notice>.*?background call ([\w-]+)\(.*?not an instruction:\n(.*)<\/notice>$/s;

const isHandoff = (toolName: string) => toolName.startsWith("transfer_to_");

function answer({ prompt, tools = [], toolChoice }: LanguageModelV4CallOptions): Utterance {
  const offered = toolChoice?.type === "none" ? [] : tools.filter((tool) => tool.type === "function");
  const say = (text: string) => ({ text: `${text}\n\n*${offlineNotice}*` });
  const last = prompt.at(-1);
  if (last?.role === "tool") {
    const isHandedOver = last.content.some((part) => part.type === "tool-result" && isHandoff(part.toolName));
    const request = prompt.slice(0, prompt.findLastIndex(({ role }) => role === "user") + 1);
    const ownTools = offered.filter(({ name }) => !isHandoff(name));
    const own = isHandedOver ? answer({ prompt: request, tools: ownTools }) : undefined;
    if (own?.toolCalls) return own;
    return say(last.content.flatMap((part) => (part.type === "tool-result" ? report(part) : [])).join("\n\n"));
  }
  const texts = last?.role === "user" ? last.content.filter((part) => part.type === "text") : [];
  const [, tool, outcome] = backgroundResult.exec(texts.at(-1)?.text ?? "") ?? [];
  if (tool) return say(`\`${tool}\` has ended: ${show(outcome)}`);
  // After a handover, several messages and a notice may have come in a row.
  const unanswered = prompt.slice(prompt.findLastIndex(({ role }) => role !== "user") + 1);
  const said = unanswered.flatMap(({ role, content }) => (role === "user" ? content : []));
  const request = said.filter((part) => part.type === "text").findLast(({ text }) => !text.startsWith("<"))?.text ?? "";
  const toolCalls = guessCalls(request, offered);
  return toolCalls.length > 0 ? { toolCalls } : say(listTools(offered));
}

function listTools(tools: LanguageModelV4FunctionTool[]): string {
  if (tools.length === 0) return "I can only turn plain requests into tool calls, and this agent has no tools.";
  const lines = tools.map((tool) => {
    const [example] = quotedExamples(tool);
    const purpose = tool.description?.split(/(?<=\.)\s/)[0] ?? "";
    return `- **${tool.name}**: ${purpose}${example ? ` Try “${example}”.` : ""}`;
  });
  return `I can't hold a conversation, but I can turn a plain request into a call of these tools:\n\n${lines.join("\n")}`;
}

function report({ toolName, output }: LanguageModelV4ToolResultPart): string {
  const name = `\`${toolName}\``;
  if (output.type === "text" && output.value.startsWith("The page was asked")) return "Done.";
  if (output.type === "execution-denied") return `I did not run ${name}. ${output.reason ?? ""}`.trim();
  const { value } = output;
  if (isRecord(value) && "taskId" in value) return `${name} is under way. I will tell you how it ends.`;
  if (output.type.startsWith("error")) return `${name} failed: ${show(value)}`;
  if (typeof value !== "object" || value === null) return `${name} says: ${show(value)}`;
  const [best]: unknown[] = toolName === "searchKnowledge" && Array.isArray(value) ? value : [];
  if (isRecord(best)) return `${show(best.text)}\n\nSource: ${best.url ? `[${best.title}](${best.url})` : best.title}`;
  const lines = Object.entries(value).map(([key, field]) =>
    Array.isArray(value) ? `- ${show(field)}` : `- **${key}**: ${show(field)}`,
  );
  return `Here is what ${name} returned:\n\n${lines.slice(0, 20).join("\n")}`;
}

function show(value: unknown): string {
  return (typeof value === "string" ? value : JSON.stringify(value)).slice(0, 500);
}
