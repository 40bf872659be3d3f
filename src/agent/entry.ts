import type { LanguageModelV4FinishReason, SharedV4ProviderMetadata } from "@ai-sdk/provider";
import type { ToolResultOutput } from "@ai-sdk/provider-utils";
import type { TurnOptions } from "../protocol/commands.ts";
import {
  addUsage,
  type ChatMessage,
  countSteps,
  isToolPart,
  lastStepOf,
  noUsage,
  type Owner,
  type ToolPart,
  type Usage,
  type User,
} from "../protocol/messages.ts";

/** Who gives a command, and to whose chat. */
export interface Caller {
  owner: Owner;
  user: User;
  chatId: string;
  /** Whether the Worker runs on the developer's machine. */
  local: boolean;
}

/** Reasoning that clients did not get, and the position of the part that followed it. */
export interface HiddenReasoning {
  before: number;
  text: string;
  providerMetadata?: SharedV4ProviderMetadata;
}

/** What is stored with a message for the server's own use. No client ever sees a note. */
export type Note =
  | { type: "request"; caller: Caller; options: TurnOptions & { agent: string } }
  | { type: "context"; messageId: string; context: Record<string, unknown> }
  | { type: "usage"; usage: Usage }
  | {
      /** A finished model call. A step without this note is open, or was broken off. */
      type: "step";
      step: number;
      provider: string;
      modelId: string;
      finishReason: LanguageModelV4FinishReason;
      usage: Usage;
      reasoning?: HiddenReasoning[];
      /** Provider options that the step's message needs in later prompts. */
      echo?: SharedV4ProviderMetadata;
    }
  | {
      type: "result";
      toolCallId: string;
      /** When the tool really ran, for the cache. */
      at?: number;
      withheld?: { output?: unknown; errorText?: string };
      modelOutput?: ToolResultOutput;
    };

export type NoteOf<TYPE extends Note["type"]> = Extract<Note, { type: TYPE }>;

/** Marks the message at which prompts begin, for as long as the agent's budget stays the same. */
export interface Cut {
  budget: number;
  /** Stands for everything before the message. */
  summary?: string;
}

/** A message with what the server keeps about it. */
export interface Entry {
  message: ChatMessage;
  notes: Note[];
  cut?: Cut;
}

export function notesOf<TYPE extends Note["type"]>(entry: Entry, type: TYPE): NoteOf<TYPE>[] {
  return entry.notes.filter((note): note is NoteOf<TYPE> => note.type === type);
}

export function resultNoteOf(entry: Entry, toolCallId: string): NoteOf<"result"> | undefined {
  return notesOf(entry, "result").find((note) => note.toolCallId === toolCallId);
}

/** Whether the newest step still lacks a finished model call. What it holds is then provisional. */
export function hasOpenStep(reply: Entry): boolean {
  return countSteps(reply.message) > (notesOf(reply, "step").at(-1)?.step ?? -1) + 1;
}

/** The newest step's calls, other than those that the provider runs itself. */
export function lastCallsOf({ message }: Entry): ToolPart[] {
  return lastStepOf(message)
    .filter(isToolPart)
    .filter((call) => !call.providerExecuted);
}

export function usageIn(notes: Note[]): Usage {
  return notes.reduce((sum, note) => ("usage" in note ? addUsage(sum, note.usage) : sum), noUsage);
}
