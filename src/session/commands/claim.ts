import type { Caller } from "../../agent/record/message-record.ts";
import { isClientCall } from "../../agent/tools/resolve-tools.ts";
import { conflict } from "../../protocol/errors.ts";
import { actionOf, isSettled, isToolPart } from "../../protocol/messages.ts";
import type { Chat } from "../chat.ts";
import { newestPage } from "../transports/views.ts";
import { isOwnRun } from "./authorize-command.ts";
import { type Change, findMessage } from "./plan.ts";

/** Gives one client the right to carry out a call or an action, however many tabs ask and however often. */
export function claim(chat: Chat, caller: Caller, toolCallId: string): Change {
  for (const { id, parts } of newestPage(chat).messages.reverse()) {
    const call = parts.filter(isToolPart).find((part) => part.toolCallId === toolCallId);
    if (!call) continue;
    const isOpenCall =
      isClientCall(call) && !isSettled(call) && (call.state === "input-available" || call.approval?.approved);
    const isAction = actionOf(call) !== undefined;
    const name = `${id}:${toolCallId}`;
    const isOwn = isOwnRun(chat.load(findMessage(chat, id)), caller);
    if ((isOpenCall || isAction) && isOwn && !chat.receipts.get("claim", name)) {
      return () => void chat.receipts.put("claim", name, true);
    }
    break;
  }
  throw conflict("That call is not for a client to carry out, or another has claimed it.");
}
