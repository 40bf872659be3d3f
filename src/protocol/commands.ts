import type { FileUIPart, TextUIPart } from "ai";
import type { Feedback } from "./messages.ts";

/** What a message does when a run is under way. */
export type WhenBusy = "queue" | "steer" | "interrupt" | "reject";

/** A user's message: its text, or a `UIMessage` of text and files. */
export type MessageInput =
  string | { id?: string; role?: "user"; parts: (TextUIPart | FileUIPart)[]; metadata?: unknown };

/** Tools that the page offers to the model, by name, with JSON Schemas for their input. */
export type ClientTools = Record<string, { description?: string; inputSchema?: Record<string, unknown> }>;

/** What may come with any command that starts a reply. */
export interface TurnOptions {
  agent?: string;
  /** Facts about the page or the app. Untrusted: it must never grant a privilege. */
  context?: Record<string, unknown>;
  clientTools?: ClientTools;
  /** The chat's first state, where the agent allows that. It is ignored once the chat has one. */
  state?: unknown;
}

/** A turn's options as the server keeps them. */
export interface StoredTurnOptions extends TurnOptions {
  /** A client's JSON Schema for the answer, from a protocol that has such a field. */
  responseSchema?: Record<string, unknown>;
}

export interface SendOptions extends TurnOptions {
  /** Stored on the user's message. */
  metadata?: Record<string, unknown>;
  whenBusy?: WhenBusy;
}

/** Something that a chat is told to do. An `id` that it has seen before is answered as before. */
export type Command = { id?: string } & (
  | ({ type: "send"; message: MessageInput } & SendOptions)
  | { type: "stop" /** Stops only that run, and nothing if it has ended. */; runId?: string }
  | {
      /** With no reply. Only the server can add one as the assistant. */ type: "add-message";
      message: MessageInput;
      role?: "user" | "assistant";
      metadata?: Record<string, unknown>;
    }
  | { /** For a workflow's `waitFor`. Only the server can send it. */ type: "event"; name: string; payload?: unknown }
  | { type: "interrupt" }
  | { type: "resume"; message?: MessageInput; checkpointId?: string }
  | { type: "retry"; message?: MessageInput; from?: "checkpoint" | "start" }
  | { type: "approve"; approvalId: string; approved: boolean; reason?: string }
  | { type: "tool-result"; toolCallId: string; output?: unknown; errorText?: string }
  | { type: "claim"; toolCallId: string }
  | ({ type: "regenerate"; messageId?: string } & TurnOptions)
  | ({ type: "edit"; messageId: string; message: MessageInput } & TurnOptions)
  | { type: "select-branch"; messageId: string; index?: number }
  | { type: "delete-message"; messageId: string }
  | { type: "feedback"; messageId: string; rating: Feedback["rating"] | null; comment?: string }
  | { type: "cancel-task"; taskId: string }
  | { /** After asking for a person: where staff can answer. */ type: "leave-contact"; email: string }
  | StaffCommand
);

/** What only staff can tell a chat. It needs the plugin `perdure/admin`. */
export type StaffCommand =
  | { type: "take-over" /** Takes the chat even from a colleague. */; force?: boolean }
  | { type: "hand-back"; force?: boolean }
  | { type: "reply"; message: MessageInput }
  | { type: "note"; message: MessageInput };
