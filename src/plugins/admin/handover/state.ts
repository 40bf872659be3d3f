import type { Handover, Mode } from "../../../protocol/events.ts";
import type { StaffMember } from "../../../protocol/staff.ts";
import type { Chat } from "../../../session/chat.ts";
import { noMessage } from "../../../session/store/journal.ts";

declare module "../../../session/store/state.ts" {
  interface ChatState {
    handover?: HandoverState;
  }
}

/** A chat's last handover. This is part of the stored format. */
export interface HandoverState {
  mode: Mode;
  /** Whether the visitor is owed a person's attention. That outlasts the wait, until staff reply or hand back. */
  isOpen: boolean;
  reason?: string;
  /** When the wait ends, in the mode `requested`. */
  until?: number;
  /** Who has the chat, in the mode `human`. */
  staff?: StaffMember;
  /** Set once nobody has come in time, with the reply that tells the model so. */
  missed?: { replyId?: string };
  contact?: string;
}

export function modeOf({ state }: Chat): Mode {
  return state.handover?.mode ?? "agent";
}

export function describeHandover(chat: Chat): { mode: Mode; handover: Handover } {
  const { staff, missed, isOpen, contact } = chat.state.handover ?? {};
  const handover = {
    ...(staff && { staffName: staff.name }),
    ...(missed && isOpen && { isMissed: true }),
    ...(contact && { hasContact: true }),
  };
  return { mode: modeOf(chat), handover };
}

/** Call it in a transaction. The reason and the address stay unless `next` has new ones. */
export function setHandover(chat: Chat, next: HandoverState): void {
  const { reason, contact } = chat.state.handover ?? {};
  chat.state.handover = { reason, contact, ...next };
  chat.feed.add(noMessage, { type: "session-mode", ...describeHandover(chat) });
}
