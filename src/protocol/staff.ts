import type { ErrorCode } from "./errors.ts";
import type { Mode } from "./events.ts";
import type { Feedback, Owner, Status } from "./messages.ts";

// What the routes of `perdure/admin` give.

/** Why a chat is in the inbox: a staff approval waits, or the visitor is with a person or wants one. */
export type Need = "approval" | "human";

/** One line of `GET /api/admin/chats`. */
export interface IndexedChat {
  /** Names the chat in the routes for staff. */
  key: string;
  owner: Owner;
  chatId: string;
  title: string;
  /** The start of the first message. */
  question: string;
  status: Status;
  mode: Mode;
  needs: Need[];
  updatedAt: number;
  agent: string;
  /** How many of its replies have each rating. */
  ratings: Record<Feedback["rating"], number>;
  /** The owner's `name` and `email` claims, and the address that they left. */
  person: { name?: string; email?: string; contact?: string };
  /** Who has taken it over. */
  staffName?: string;
  /** Why its last run failed. */
  code?: ErrorCode;
  /** Its last few questions that the agent could not answer. Missing if there are none. */
  gaps?: Gap[];
}

export interface Gap {
  id: string;
  question: string;
  reason: "not-found" | "thumbs-down";
}

export interface DailyFigures {
  /** In UTC, such as "2027-03-01". */
  day: string;
  chats: number;
  turns: number;
  failed: number;
  handovers: number;
  up: number;
  down: number;
  inputTokens: number;
  outputTokens: number;
  /** `failed`, by error code. */
  failures: Record<string, number>;
}

export interface StaffMember {
  id: string;
  issuer?: string;
  name: string;
}

/** What staff have written for each other, or a record of who answered an approval. */
export interface StaffNote {
  id: string;
  at: number;
  author: StaffMember;
  /** The note, or the reason for the decision. */
  text: string;
  decision?: { approvalId: string; toolName: string; approved: boolean; title?: string; input?: unknown };
}

/** What is stored with a message or a background task, and kept from visitors. */
export interface Withheld {
  /** The page's context, for the message and for each that steered it. */
  contexts?: Record<string, unknown>[];
  /** `before` is the position of the part that followed. */
  reasoning?: { before: number; text: string }[];
  /** By call id. */
  results?: Record<string, { output?: unknown; errorText?: string }>;
  /** What the server told the model, such as a background task's result. */
  notices?: string[];
}

/** Joins a snapshot or a page of messages for staff. Their sockets also get it as the frame `staff-view`. */
export interface StaffView {
  /** The chat's line in the index, as it is now. A chat that holds nothing has none. */
  summary?: IndexedChat;
  notes: StaffNote[];
  /** By the id of a message or a task. A frame has only those that may have changed. */
  withheld: Record<string, Withheld>;
  /** The whole state, if `clientState` shows visitors only some of it. */
  privateState?: unknown;
  /** Of the chat's last handover. */
  request: { reason?: string; contact?: string; staff?: StaffMember; isOpen: boolean };
}

/** One line of the log of what staff did. */
export interface StaffAction {
  id: string;
  at: number;
  staff: StaffMember;
  /** A command's type, or another such as `deny`, `erase-user`, `backup` or `add-knowledge`. */
  action: string;
  owner?: Owner;
  chatId?: string;
}
