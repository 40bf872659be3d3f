import { conflict } from "../protocol/errors.ts";
import type { Chunk } from "../protocol/events.ts";
import {
  addUsage,
  type ChatMessage,
  countSteps,
  isSettled,
  isToolPart,
  lastStepOf,
  noUsage,
  type ToolPart,
  type Usage,
} from "../protocol/messages.ts";
import type { InputVerdict, Note, NoteOf } from "./note.ts";

export type * from "./note.ts";

/** Marks the message at which prompts begin, for as long as the agent's budget stays the same. */
export interface Cut {
  budget: number;
  /** Stands for everything before the message. */
  summary?: string;
  /** A provider refused the longer prompt, and so the model is told that messages are missing. */
  isForced?: boolean;
}

/** A message with what the server keeps about it. */
export interface Entry {
  message: ChatMessage;
  notes: Note[];
  cut?: Cut;
  verdict?: InputVerdict;
}

export function notesOf<TYPE extends Note["type"]>(entry: Entry, type: TYPE): NoteOf<TYPE>[] {
  return entry.notes.filter((note): note is NoteOf<TYPE> => note.type === type);
}

export function resultNoteOf(entry: Entry, toolCallId: string): NoteOf<"result"> | undefined {
  return notesOf(entry, "result").find((note) => note.toolCallId === toolCallId);
}

export function callNoteOf(entry: Entry, toolCallId: string): NoteOf<"call"> | undefined {
  return notesOf(entry, "call").find((note) => note.toolCallId === toolCallId);
}

/** The calls that the provider has yet to give a result for, in any step. */
export function openHostedCallsOf({ message }: Entry): ToolPart[] {
  return message.parts.filter(isToolPart).filter((call) => call.providerExecuted && !isSettled(call));
}

/** Whether the newest step still lacks a finished model call. What it holds is then provisional. */
export function hasOpenStep(reply: Entry): boolean {
  return countSteps(reply.message) > (notesOf(reply, "step").at(-1)?.step ?? -1) + 1;
}

/** The newest step's calls, other than those that the provider runs without asking. */
export function lastCallsOf({ message }: Entry): ToolPart[] {
  return lastStepOf(message)
    .filter(isToolPart)
    .filter((call) => !call.providerExecuted || call.approval);
}

export function usageIn(notes: Note[]): Usage {
  return notes.reduce((sum, note) => ("usage" in note ? addUsage(sum, note.usage) : sum), noUsage);
}

export function requestOf(reply: Entry): NoteOf<"request"> {
  const [request] = notesOf(reply, "request");
  if (!request) throw conflict("That reply was not written here, so it cannot be taken up.");
  return request;
}

/** The chat's state as of this reply, or null if it has none. */
export function stateOf(reply: Entry | undefined): unknown {
  return reply?.notes.findLast((note) => note.type === "state")?.value ?? null;
}

export function stepsSinceHandoff({ notes }: Entry): number {
  return notes.slice(notes.findLastIndex((note) => note.type === "handoff") + 1).filter((note) => note.type === "step")
    .length;
}

/** The verdict on a message, or on one that steered it. */
export function verdictOf(entry: Entry, messageId: string): InputVerdict | undefined {
  if (messageId === entry.message.id) return entry.verdict;
  return notesOf(entry, "verdict").findLast((note) => note.messageId === messageId)?.verdict;
}

/** Whether a call is a sub-agent's, and only shown here. */
export function isRelayed(call: ToolPart): boolean {
  return call.toolMetadata?.parent !== undefined;
}

/** Whether the reply's own model made the call, rather than a sub-agent or a workflow. */
export function isModelsCall(call: ToolPart): boolean {
  return !isRelayed(call) && call.toolMetadata?.step === undefined;
}

/** What a workflow's step waits for, other than a person. */
export function waitOf(call: ToolPart): { until?: number; event?: string } | undefined {
  return call.toolMetadata?.wait as ReturnType<typeof waitOf>;
}

/** The times at which these chunks open and settle calls. */
export function marksIn(chunks: Chunk[]): Note[] {
  return chunks.flatMap((chunk): Note[] => {
    if (!("toolCallId" in chunk) || ("preliminary" in chunk && chunk.preliminary)) return [];
    const settles = chunk.type === "tool-input-error" || chunk.type.startsWith("tool-output-");
    if (!settles && chunk.type !== "tool-input-available") return [];
    return [{ type: "mark", toolCallId: chunk.toolCallId, at: Date.now(), ...(settles && { settles }) }];
  });
}
