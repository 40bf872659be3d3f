import { newId } from "../../protocol/ids.ts";
import type { StaffAction } from "../../protocol/staff.ts";
import type { Chat } from "../../session/chat.ts";
import type { ChatHooks } from "../../session/chat-feature.ts";
import type { Consumer } from "../../session/outbox/queue-receiver.ts";
import { deskOf } from "./desk.ts";
import { staffMemberOf } from "./identify-staff.ts";

const queue = "staff-log";

/** Logs each command of staff's from its own commit, whether it came by a route or by a socket. */
export function staffLogHooks(chat: Chat): Partial<ChatHooks> {
  return {
    beforeChange(caller, command) {
      if (!caller.staff) return;
      const { owner, chatId } = caller;
      const action = command.type === "approve" && !command.approved ? "deny" : command.type;
      const entry: StaffAction = {
        id: newId("act"),
        at: Date.now(),
        staff: staffMemberOf(caller),
        action,
        owner,
        chatId,
      };
      chat.outbox.add(queue, JSON.stringify(entry));
    },
  };
}

export function staffLogConsumer(chat: () => Chat): Consumer<StaffAction> {
  return { name: queue, deliver: (action) => deskOf(chat().env).log(action) };
}
