import type { Caller } from "../../../agent/record/internal-event.ts";
import { isRecord } from "../../../protocol/is-record.ts";
import { isSameUser } from "../../../protocol/messages.ts";
import type { Chat } from "../../../session/chat.ts";
import type { ChatHooks } from "../../../session/chat-feature.ts";
import { checkAccess } from "../../../session/check-access.ts";
import { publishEvent } from "../../../session/outbox/server-event.ts";
import type { ChatRuntime } from "../../../session/runtime/chat-runtime.ts";
import { endHold } from "../../../session/runtime/hold.ts";
import { never } from "../../../support/deadlines.ts";
import { answerLastMessage, hasChat, planHandoverCommand } from "./commands.ts";
import { describeHandover, modeOf, setHandover } from "./state.ts";

export function handoverHooks(chat: Chat, runtime: ChatRuntime, timeoutMs: number): Partial<ChatHooks> {
  function request(reason: string): void {
    if (modeOf(chat) !== "agent") return;
    setHandover(chat, { mode: "requested", isOpen: true, reason, until: Date.now() + timeoutMs });
    publishEvent(chat, { type: "handover.requested", data: { reason, contact: chat.state.handover?.contact } });
  }

  function followsMissedHandover(replyId: string): boolean {
    const { missed } = chat.state.handover ?? {};
    if (missed) missed.replyId ??= replyId;
    return missed?.replyId === replyId;
  }

  async function showTyping(caller: Caller): Promise<void> {
    checkAccess(chat, caller, "serve");
    const isOther = ({ user, staff }: Caller) => !staff || !isSameUser(user, caller.user);
    if (hasChat(chat, caller)) runtime.sockets.broadcast(() => ({ type: "typing", name: caller.staff?.name }), isOther);
  }

  const nextDeadline = () => chat.state.handover?.until ?? never;
  return {
    isHeld: () => modeOf(chat) !== "agent",
    extendSnapshot: () => describeHandover(chat),
    servicesFor: (_, transact) => ({
      handover: { request: (reason) => transact(() => request(reason)), followsMissedHandover },
    }),
    planCommand: (caller, command) => planHandoverCommand(chat, caller, command),
    onFrame: (_, caller, frame) => (isRecord(frame) && frame.type === "typing" ? showTyping(caller) : undefined),
    nextDeadline,
    async onAlarm() {
      if (nextDeadline() <= Date.now()) chat.transact(() => giveUpWaiting(chat));
    },
  };
}

/** The agent has the chat again, and answers what the visitor has written meanwhile. */
function giveUpWaiting(chat: Chat): void {
  setHandover(chat, { mode: "agent", isOpen: true, missed: {} });
  endHold(chat);
  answerLastMessage(chat);
}
