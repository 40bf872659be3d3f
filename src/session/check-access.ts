import { type Action, authorize, type Target } from "../access/policy.ts";
import type { Caller } from "../agent/record/internal-event.ts";
import { PerdureError, unauthorized } from "../protocol/errors.ts";
import type { Chat } from "./chat.ts";

/** A token proves that a share was given. Only the chat knows whether it still holds. */
export function isAdmitted(chat: Chat, caller: Caller): boolean {
  return !caller.share || chat.shares.all().some(({ id }) => id === caller.share?.id);
}

/** Asks the policy, for a caller who is still admitted to the chat. Every operation, frame and command passes here. */
export function checkAccess(chat: Chat, caller: Caller, action: Action, target?: Target): void {
  if (!isAdmitted(chat, caller)) throw unauthorized("This share has been revoked or has expired.");
  authorize(caller, action, target);
}

export function chatIsGone(): PerdureError {
  return new PerdureError("NOT_FOUND", "There is no such chat. It may have been erased, or moved to a signed-in user.");
}
