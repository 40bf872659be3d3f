import type { Caller } from "../../agent/record/internal-event.ts";
import type { Resource } from "../../agent/tools/resources.ts";
import type { PromptForms } from "../../models/recovery/learnt-forms.ts";
import type { BackgroundTask, Mode } from "../../protocol/events.ts";
import type { ChatAddress, Feedback, Status, Usage, User } from "../../protocol/messages.ts";
import { noUsage } from "../../protocol/messages.ts";
import type { StaffMember } from "../../protocol/staff.ts";

// These types are part of the stored format.

/** An accepted message that has not had its turn. Its text is in the journal, under `key`. */
export interface QueuedMessage {
  key: number;
  replyId: string;
  steers?: boolean;
  /** It gets no reply. */
  isSilent?: boolean;
  /** If the current run pauses for a person, it is stopped so that this message gets its turn. */
  isImpatient?: boolean;
  /** Its turn counts towards `limits.unattendedRuns`, as that of a task's result always does. */
  unattendedRuns?: number;
  /** For a task's result: the key of the reply that started the task. */
  since?: number;
}

export interface KeptEvent {
  name: string;
  payload: unknown;
  /** When it came. It reaches no run that began later. Without it, the event is for the chat's own run. */
  cursor?: number;
}

/** A task's entry in the chat's state. */
export interface StoredTask {
  id: string;
  /** The key of the reply that started it. */
  since: number;
  /** The cursors of its first commit and its last. */
  key: number;
  last: number;
  status: "running" | "waiting";
  /** Recoveries since it last made progress. */
  crashes: number;
}

/** A chat's last handover. */
export interface HandoverState {
  mode: Mode;
  /** Whether the visitor is owed a person's attention. That outlasts the wait, until staff reply or hand back. */
  isOpen: boolean;
  reason?: string;
  /** When the wait ends, in the mode `requested`. */
  until?: number;
  /** Who has the chat, in the mode `human`. */
  staff?: StaffMember;
  /** Set once nobody has come in time. */
  missed?: object;
  contact?: string;
}

/** A move that has begun. While the state has one, nothing runs here, as the copy may be running already. */
export interface Transfer {
  id: string;
  from: Caller;
  to: User;
  /** Counts the ids tried for the new chat, from 1. The user may have a chat with the old one. */
  attempt: number;
  failures: number;
  dueAt: number;
}

/** What the model is to be told as the next reply starts. With `task`, that reply shows it too. */
export interface PendingNotice {
  text: string;
  followsQuestion?: boolean;
  task?: BackgroundTask;
}

/** All that a chat needs in order to wake, stored beside its newest event. */
export interface ChatState {
  /** The key of the selected branch's last message, or 0. */
  head: number;
  status: Status;
  agent: string;
  usage: Usage;
  queue: QueuedMessage[];
  tasks?: StoredTask[];
  handover?: HandoverState;
  transfer?: Transfer;
  resources?: Resource[];
  notices?: PendingNotice[];
  /** The runs in a row that nobody has asked for. */
  unattendedRuns?: number;
  /** How many replies have each rating. Missing before format 3. */
  ratings?: Record<Feedback["rating"], number>;
  /** The plugins' lists that were on at the last command, and so know the chat. */
  reportedTo?: string[];
  /** What each plugin keeps with the chat, by its name. */
  plugins?: Record<string, object>;
  /** Payloads of `event` commands that came before the workflow's `waitFor`. */
  events?: KeptEvent[];
  /** The key of a reply that was interrupted only because staff hold the chat. */
  heldReply?: number;
  /** Whose chat it is. An object's own name is only a hash. */
  home?: ChatAddress;
  /** Counts the changes to the chat's searchable text. */
  revision?: number;
  /** The keys of the search rows that the owner's store may lack. Missing in format 1. */
  unindexed?: number[];
  /** Counts the messages added since format 2. */
  appended?: number;
  /** When it last took a command, other than from a schedule. Retention counts from here. */
  activeAt?: number;
  promptForms?: PromptForms;
  /** Recoveries since the run last made progress. */
  crashes: number;
  /** The cursor before the first. */
  base: number;
  /** The oldest cursor from which the journal can still bring a reader up to date. */
  floor: number;
}

/** The state as it was stored, by whichever format. */
export function readState(stored: (ChatState & { tally?: object }) | undefined): ChatState {
  if (!stored)
    return {
      head: 0,
      status: "idle",
      agent: "",
      usage: noUsage,
      queue: [],
      crashes: 0,
      base: 0,
      floor: 0,
      ratings: { up: 0, down: 0 },
    };
  // Format 2 had the console's counts beside the chat's own fields.
  const { tally, ...state } = stored;
  return tally ? { ...state, plugins: { admin: tally } } : state;
}
