import { isAllowed } from "../../access/policy.ts";
import { isClientCall } from "../../agent/record/call-kind.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import { isRequestedBy } from "../../agent/record/message-record.ts";
import { conflict } from "../../protocol/errors.ts";
import { actionOf, isSettled, isToolPart } from "../../protocol/messages.ts";
import type { Chat } from "../chat.ts";
import { newestPage } from "../transports/views.ts";
import type { Change } from "./plan.ts";

/** Gives one client the right to carry out a call or an action, however many tabs ask and however often. */
export function claim(chat: Chat, caller: Caller, toolCallId: string): Change {
  for (const { id, parts } of newestPage(chat).messages.reverse()) {
    const call = parts.filter(isToolPart).find((part) => part.toolCallId === toolCallId);
    if (!call) continue;
    const isOpenCall =
      isClientCall(call) && !isSettled(call) && (call.state === "input-available" || call.approval?.approved);
    const isAction = actionOf(call) !== undefined;
    const claimId = `${id}:${toolCallId}`;
    const mayClaim = isAllowed(caller, "continue-run", {
      isOwn: isRequestedBy(chat.load(chat.findMessage(id)), caller.user),
    });
    if ((isOpenCall || isAction) && mayClaim && !chat.receipts.get("claim", claimId)) {
      return () => void chat.receipts.put("claim", claimId, true);
    }
    break;
  }
  throw conflict("That call is not for a client to carry out, or another has claimed it.");
}
