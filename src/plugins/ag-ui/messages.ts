import type { ChatMessage, Part, ReadMessage, ToolPart } from "../../plugin-api/index.ts";
import { countSteps, isSettled, isToolPart, textOf, toolNameOf } from "../../plugin-api/index.ts";

// One reply is several of AG-UI's messages: an assistant's for each step, and one for each reasoning and each result.
// Their ids follow from the reply's, so that events and snapshots agree.

export interface AgUiMessage {
  id: string;
  role: "user" | "system" | "assistant" | "tool" | "reasoning";
  content?: unknown;
  name?: string;
  toolCalls?: object[];
  toolCallId?: string;
  subagentRunId?: string;
}

/** The message to which the part at this position belongs. */
export function messageIdOf({ id, parts }: ChatMessage, position: number): string {
  const part = parts[position];
  if (part?.type === "reasoning") return `${id}:reasoning:${position}`;
  const step = countSteps({ parts: parts.slice(0, position) });
  const subagent = part && isToolPart(part) && subagentOf(part);
  return (step > 1 ? `${id}:${step}` : id) + (subagent ? `:${subagent}` : "");
}

export function resultIdOf(reply: ChatMessage, { toolCallId }: ToolPart): string {
  return `${reply.id}:result:${toolCallId}`;
}

/** A sub-agent's run has the id of the call that started it. */
export function subagentOf(call: ToolPart): string | undefined {
  const { parent, form } = call.toolMetadata ?? {};
  return typeof parent === "string" && !form ? parent : undefined;
}

/** A frontend runs any call that it sees without a result, so one that awaits approval is kept from it. */
export function isShown(call: ToolPart): boolean {
  if (call.state === "input-streaming") return false;
  return !call.toolMetadata?.unapproved || call.approval?.approved === true || isSettled(call);
}

export function resultTextOf(call: ToolPart): string {
  if (call.state === "output-denied") return `Denied. ${call.approval.reason ?? ""}`.trim();
  if (call.state === "output-error") return `Error: ${call.errorText}`;
  return typeof call.output === "string" ? call.output : JSON.stringify(call.output ?? null);
}

export function toAgUiMessages({ message, origin }: Omit<ReadMessage, "key">): AgUiMessage[] {
  // What a task or a schedule has told the model is not the user's.
  if (origin.by === "server" && origin.cause) return [{ id: message.id, role: "system", content: textOf(message) }];
  if (message.role === "user") return toUserMessages(message);
  const messages = new Map<string, AgUiMessage>();
  const name = message.metadata?.author?.name;
  for (const [position, part] of message.parts.entries()) {
    const id = messageIdOf(message, position);
    const known = messages.get(id) ?? { id, role: "assistant", name };
    if (part.type === "steering-message") for (const user of toUserMessages(part)) messages.set(user.id, user);
    if (part.type === "reasoning") messages.set(id, { id, role: "reasoning", content: part.text });
    if (part.type === "text") messages.set(id, { ...known, content: `${known.content ?? ""}${part.text}` });
    if (!isToolPart(part) || !isShown(part)) continue;
    const [subagentRunId, { toolCallId }] = [subagentOf(part), part];
    const call = {
      id: toolCallId,
      type: "function",
      function: { name: toolNameOf(part), arguments: JSON.stringify(part.input ?? {}) },
    };
    messages.set(id, { ...known, subagentRunId, toolCalls: [...(known.toolCalls ?? []), call] });
    const resultId = resultIdOf(message, part);
    if (isSettled(part))
      messages.set(resultId, { id: resultId, role: "tool", toolCallId, subagentRunId, content: resultTextOf(part) });
  }
  return [...messages.values()];
}

function toUserMessages({ id, parts }: { id: string; parts: Part[] }): AgUiMessage[] {
  const text = textOf({ parts });
  const files = parts
    .filter((part) => part.type === "file")
    .map(({ url, mediaType, filename }) => ({
      type: mediaType.startsWith("image/") ? "image" : "document",
      source: { type: "url", value: url, mimeType: mediaType },
      metadata: { filename },
    }));
  if (files.length > 0) return [{ id, role: "user", content: [...files, ...(text ? [{ type: "text", text }] : [])] }];
  return text ? [{ id, role: "user", content: text }] : [];
}
