import type { UIMessageChunk } from "ai";
import type { ErrorBody } from "./errors.ts";
import type { ChatMessage, Feedback, MessageMetadata, Part, Status, StopReason, Usage } from "./messages.ts";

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
  /** The background work that has not ended. Missing if there is none. */
  tasks?: BackgroundTask[];
  /** With the plugin `perdure/admin`. */
  mode?: Mode;
  handover?: Handover;
}

/** Who answers: the agent, nobody while a person is being fetched, or a person. */
export type Mode = "agent" | "requested" | "human";

/** What a visitor is told about a handover. */
export interface Handover {
  /** Who has the chat, in the mode `human`. */
  staffName?: string;
  /** Nobody came in time, and no person has answered since. */
  isMissed?: boolean;
  /** The visitor has left an e-mail address. */
  hasContact?: boolean;
}

/** A call that goes on beside the conversation. When it ends, a user's message has it as a `data-task` part. */
export interface BackgroundTask {
  id: string;
  status: "running" | "waiting" | "completed" | "failed" | "cancelled";
  /** The reply and the call that started it. */
  messageId: string;
  toolCallId: string;
  /** The call as it stands, then what it has emitted, and those calls of its sub-agent that are not settled. */
  parts: Part[];
}

/** What the access policy lets one caller do in a chat just now. */
export interface Permissions {
  /** Of `send`, `stop`, `retry`, `resume`, `regenerate`, `select-branch`, `feedback` and `leave-contact`. */
  commands: string[];
  /** The messages that the caller may edit and delete. Missing if that is all of them. */
  messageIds?: string[];
  /** The background tasks that the caller may cancel. */
  taskIds: string[];
  /** By the id of each approval that waits. */
  approvals: Record<string, { approve: boolean; deny: boolean }>;
}

/** An event about the chat rather than about a reply. */
export type SessionEvent =
  | { type: "session-message"; message: ChatMessage }
  | { type: "session-queued"; message: ChatMessage }
  | { type: "session-unqueued"; messageId: string }
  | { type: "session-status"; status: Status; agent: string; usage: Usage }
  | { type: "session-feedback"; messageId: string; feedback: Feedback | null }
  | { type: "session-task"; task: BackgroundTask }
  | { type: "session-mode"; mode: Mode; handover: Handover }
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
  | ({ type: "nack"; id?: string } & ErrorBody)
  // These two have no cursor, and a reconnect does not repeat them.
  | { type: "task-progress"; task: BackgroundTask }
  | { type: "typing"; name: string };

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
