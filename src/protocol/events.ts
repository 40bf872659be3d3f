import type { UIMessageChunk } from "ai";
import type { ErrorBody } from "./errors.ts";
import type { ChatMessage, Feedback, MessageMetadata, Status, StopReason, Usage } from "./messages.ts";

/** One event of a reply. */
export type Chunk = UIMessageChunk<MessageMetadata>;

/** For each message that has other versions, which one is shown (from 0) and how many there are. */
export type Branches = Record<string, { index: number; count: number }>;

/** Consecutive messages of the selected branch, oldest first. */
export interface MessagePage<MESSAGE = ChatMessage> {
  messages: MESSAGE[];
  /** Whether there are messages beyond this page. */
  hasMore: boolean;
  branches: Branches;
}

/** A chat as it stands at `cursor`, with its newest messages. */
export interface Snapshot<MESSAGE = ChatMessage, STATE = unknown> extends MessagePage<MESSAGE> {
  status: Status;
  cursor: number;
  /** Accepted messages that wait for their turn. */
  queue: MESSAGE[];
  state: STATE | null;
  agent: string;
  usage: Usage;
}

/** An event about the chat rather than about a reply. */
export type SessionEvent =
  | { type: "session-message"; message: ChatMessage }
  | { type: "session-queued"; message: ChatMessage }
  | { type: "session-unqueued"; messageId: string }
  | { type: "session-status"; status: Status; agent: string; usage: Usage }
  | { type: "session-feedback"; messageId: string; feedback: Feedback | null }
  | ({ type: "session-history"; state: unknown } & MessagePage);

/** Everything that a chat tells its readers. Ignore the types that you do not know. */
export type ChatEvent = Chunk | SessionEvent;

export interface NumberedEvent {
  cursor: number;
  event: ChatEvent;
}

/** The answer to a command, given once the command is durable. */
export interface Ack {
  id?: string;
  status: Status;
  cursor: number;
  /** The user's message that the command stored. */
  messageId?: string;
  /** Names the response that the command set off, for `GET /api/chat/:id/stream`. */
  runId?: string;
}

export type ServerFrame =
  | ({ type: "snapshot" } & Snapshot)
  | { type: "events"; events: NumberedEvent[] }
  | ({ type: "ack" } & Ack)
  | ({ type: "nack"; id?: string } & ErrorBody);

/** How a run came out. A failed run also has `error` and `code`. */
export interface RunResult<MESSAGE = ChatMessage, OUTPUT = unknown> extends Partial<ErrorBody> {
  chatId: string;
  runId: string;
  status: Status;
  stopReason: StopReason | null;
  text: string;
  output: OUTPUT | null;
  usage: Usage;
  /** Null while the message that asked for the run is still in the queue. */
  message: MESSAGE | null;
}

/** A point just before a model call, from which `resume` can branch. */
export interface Checkpoint {
  id: string;
  messageId: string;
  /** How many steps of the reply come before it. */
  step: number;
  /** The tools that the step before it called. */
  tools: string[];
}

/** One line of `GET /api/chats`. */
export interface ChatSummary {
  id: string;
  title: string;
  updatedAt: number;
  status: Status;
}

/** Lets whoever holds its token into one chat. */
export interface Share {
  id: string;
  role: "viewer" | "member";
  /** Shown for a holder whose own token has no `name`. */
  name?: string;
  createdAt: number;
  expiresAt?: number;
}

/** What one call of `POST /api/me/adopt` has moved. */
export interface Adoption {
  /** Each chat's id with the user, by its id with the guest. They differ where the user had that id already. */
  chats: Record<string, string>;
  hasMore: boolean;
}

/** What a user's chats have used on one day, in UTC. */
export interface DailyUsage extends Usage {
  day: string;
  voiceSeconds: number;
}

export function isChunk(event: ChatEvent): event is Chunk {
  return !event.type.startsWith("session-");
}

export function isDataChunk(event: ChatEvent): event is Extract<Chunk, { data: unknown }> {
  return event.type.startsWith("data-");
}
