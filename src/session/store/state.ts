import type { PromptForms } from "../../models/recovery/prompt-form.ts";
import type { Owner, Status, Usage } from "../../protocol/messages.ts";

// These types are part of the stored format.

/** An accepted message that has not had its turn. Its text is in the journal, under `key`. */
export interface QueuedMessage {
  key: number;
  replyId: string;
  steers?: boolean;
  /** It gets no reply. */
  isSilent?: boolean;
  /** It ends a run that comes to wait for a person. */
  isImpatient?: boolean;
}

/** All that a chat needs in order to wake, stored beside its newest event. */
export interface ChatState {
  /** The key of the selected branch's last message, or 0. */
  head: number;
  status: Status;
  agent: string;
  usage: Usage;
  queue: QueuedMessage[];
  /** For a workflow that has yet to wait for them. */
  events?: { name: string; payload: unknown }[];
  /** Whose list the chat is in, and a count by which that list can tell what it has missed. */
  home?: { owner: Owner; chatId: string };
  revision?: number;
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
