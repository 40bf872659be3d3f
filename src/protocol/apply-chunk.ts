import { type Chunk, isDataChunk } from "./events.ts";
import { isRecord } from "./is-record.ts";
import { type ChatMessage, isToolPart, lastStepOf, type Part, type ToolPart } from "./messages.ts";

type Fields = Record<string, unknown>;

/**
 * Applies one chunk to a reply, with the same outcome as the AI SDK's own reader. A part that changes is
 * replaced, never edited, so a view can tell by identity what to draw again.
 *
 * The id of a text or reasoning chunk is the position of its part. That keeps this fold free of state, so
 * it can go on from a snapshot taken in the middle of a word.
 */
export function applyChunk(message: ChatMessage, chunk: Chunk): void {
  const { parts } = message;
  const update = (index: number, fields: Fields) => {
    if (parts[index]) parts[index] = { ...parts[index], ...fields } as Part;
  };

  switch (chunk.type) {
    case "text-start":
    case "reasoning-start": {
      const kind = chunk.type === "text-start" ? { type: "text" } : { type: "reasoning", id: chunk.id };
      parts.push({ ...kind, text: "", state: "streaming", ...pick(chunk, "providerMetadata") } as Part);
      return;
    }
    case "text-delta":
    case "reasoning-delta": {
      const part = parts[Number(chunk.id)];
      if (!part || !("text" in part)) return;
      update(Number(chunk.id), { text: part.text + chunk.delta, ...pick(chunk, "providerMetadata") });
      return;
    }
    case "text-end":
    case "reasoning-end":
      update(Number(chunk.id), { state: "done", ...pick(chunk, "providerMetadata", "citations") });
      return;
    case "start-step":
      parts.push({ type: "step-start" });
      return;
    case "reset-step":
      parts.length -= lastStepOf(message).length;
      return;
    case "start":
    case "finish":
    case "message-metadata":
      if (chunk.messageMetadata) message.metadata = merge(message.metadata, chunk.messageMetadata) as Fields;
      return;
    case "source-url":
    case "source-document":
    case "file":
    case "reasoning-file":
    case "custom":
    case "steering-message":
      parts.push(chunk);
      return;
  }

  if (isDataChunk(chunk)) {
    const index = findDataPart(parts, chunk);
    if (chunk.transient) return;
    if (index < 0) parts.push(chunk);
    else update(index, { data: chunk.data });
  } else if (chunk.type.startsWith("tool-")) {
    applyToolChunk(parts, chunk as ToolChunk);
  }
}

/** The position of the part that a data chunk updates in place, or -1. */
export function findDataPart(parts: Part[], chunk: { type: string; id?: string }): number {
  if (chunk.id === undefined) return -1;
  return parts.findIndex((part) => part.type === chunk.type && "id" in part && part.id === chunk.id);
}

type ToolChunk = Extract<Chunk, { type: `tool-${string}` }>;

function applyToolChunk(parts: Part[], chunk: ToolChunk): void {
  const index = parts.findLastIndex(
    (part) =>
      isToolPart(part) &&
      ("toolCallId" in chunk ? part.toolCallId === chunk.toolCallId : part.approval?.id === chunk.approvalId),
  );
  let call = parts[index] as ToolPart | undefined;
  if (!call) {
    if (!("toolName" in chunk)) return;
    const { toolName, toolCallId } = chunk;
    const kind = chunk.dynamic ? { type: "dynamic-tool", toolName } : { type: `tool-${toolName}` };
    call = { ...kind, toolCallId } as ToolPart;
  }
  const next: Fields = { ...call, ...pick(chunk, "providerExecuted", "toolMetadata", "title") };
  for (const [key, value] of Object.entries(toolFields(call, chunk))) {
    if (value === undefined) delete next[key];
    else next[key] = value;
  }
  // The AI SDK's adapter adds this to results and approval responses, and the stored message must equal a stock
  // client's copy.
  if (/^tool-(output-[ae]|approval-res)/.test(chunk.type)) next.providerExecuted ??= false;
  if ("providerMetadata" in chunk && chunk.providerMetadata) {
    const isResult = String(next.state).startsWith("output-");
    next[isResult ? "resultProviderMetadata" : "callProviderMetadata"] = chunk.providerMetadata;
  }
  parts[index < 0 ? parts.length : index] = next as Part;
}

/** What a chunk sets on its call; `undefined` removes a field. */
function toolFields(call: ToolPart, chunk: ToolChunk): Fields {
  const cleared = { rawInput: undefined, inputEncoding: undefined, output: undefined, preliminary: undefined };
  switch (chunk.type) {
    case "tool-input-start":
      return { state: "input-streaming", inputEncoding: chunk.inputEncoding };
    case "tool-input-delta":
      return { rawInput: ("rawInput" in call ? call.rawInput : "") + chunk.inputTextDelta };
    case "tool-input-available":
      return { ...cleared, state: "input-available", input: chunk.input, errorText: undefined };
    case "tool-input-error":
      return { ...cleared, state: "output-error", input: chunk.input, errorText: chunk.errorText };
    case "tool-approval-request":
      return { state: "approval-requested", approval: { id: chunk.approvalId } };
    case "tool-approval-response":
      return {
        state: "approval-responded",
        approval: { ...call.approval, ...pick(chunk, "approved", "reason") },
      };
    case "tool-output-available":
      return { state: "output-available", output: chunk.output, preliminary: chunk.preliminary };
    case "tool-output-error":
      return { ...cleared, state: "output-error", errorText: chunk.errorText };
    case "tool-output-denied":
      return { state: "output-denied" };
  }
}

function pick(source: object, ...keys: string[]): Fields {
  const picked: Fields = {};
  for (const key of keys) if ((source as Fields)[key] != null) picked[key] = (source as Fields)[key];
  return picked;
}

function merge(base: unknown, patch: unknown): unknown {
  if (!isRecord(base) || !isRecord(patch)) return patch;
  const merged = { ...base };
  for (const [key, value] of Object.entries(patch)) {
    if (value !== undefined && key !== "__proto__") merged[key] = merge(base[key], value);
  }
  return merged;
}
