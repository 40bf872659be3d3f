import type { PromptForms } from "../../models/recovery/learnt-forms.ts";
import type { Status, Usage } from "../../protocol/messages.ts";
import type { ChatAddress } from "../../user/client/user-store-api.ts";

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
}

export interface KeptEvent {
  name: string;
  payload: unknown;
  /** When it came. It reaches no run that began later. Without it, the event is for the chat's own run. */
  cursor?: number;
}

/** All that a chat needs in order to wake, stored beside its newest event. */
export interface ChatState {
  /** The key of the selected branch's last message, or 0. */
  head: number;
  status: Status;
  agent: string;
  usage: Usage;
  queue: QueuedMessage[];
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
