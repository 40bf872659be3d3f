import type { Caller } from "../../../agent/record/internal-event.ts";
import { internalEventsOf, requestOf } from "../../../agent/record/message-record.ts";
import { conflict } from "../../../protocol/errors.ts";
import type { Author } from "../../../protocol/messages.ts";
import { identityOf, textOf } from "../../../protocol/messages.ts";
import type { ParsedCommand } from "../../../protocol/parse-command.ts";
import type { ParsedMessage } from "../../../protocol/parse-message.ts";
import type { Chat } from "../../../session/chat.ts";
import { isAdmitted } from "../../../session/check-access.ts";
import { planSilentMessage } from "../../../session/commands/add-message-or-event.ts";
import { prepareUserMessage } from "../../../session/commands/attachments.ts";
import type { Change, Plan } from "../../../session/commands/plan.ts";
import { latestRunOf } from "../../../session/latest-run.ts";
import { publishEvent } from "../../../session/outbox/server-event.ts";
import { beginHold, endHold } from "../../../session/runtime/hold.ts";
import type { RunRequest } from "../../../session/runtime/turns.ts";
import { beginReply } from "../../../session/runtime/turns.ts";
import { staffMemberOf } from "../identify-staff.ts";
import { modeOf, setHandover } from "./state.ts";

export function planHandoverCommand(chat: Chat, caller: Caller, command: ParsedCommand): Plan | undefined {
  switch (command.type) {
    case "take-over":
      return () => takeOver(chat, caller, command.force);
    case "hand-back":
      return () => handBack(chat, caller, command.force);
    case "reply":
      return () => replyAsStaff(chat, caller, command.message);
    case "leave-contact":
      return () => leaveContact(chat, command.email);
    default:
      return undefined;
  }
}

export function hasChat(chat: Chat, { user }: Caller): boolean {
  const { staff } = chat.state.handover ?? {};
  return staff !== undefined && staff.id === user.id && staff.issuer === user.issuer;
}

function refuseIfColleagueHas(chat: Chat, caller: Caller): void {
  const { staff } = chat.state.handover ?? {};
  if (staff && !hasChat(chat, caller))
    throw conflict(`${staff.name} has this chat. To take it from them, give take-over with "force": true.`);
}

function takeOver(chat: Chat, caller: Caller, force = false): Change {
  if (!force) refuseIfColleagueHas(chat, caller);
  return () => {
    const wasAgents = modeOf(chat) === "agent";
    beginHold(chat);
    setHandover(chat, {
      mode: "human",
      isOpen: true,
      staff: staffMemberOf(caller),
      ...(wasAgents && !chat.state.handover?.isOpen && { reason: undefined }),
    });
    return undefined;
  };
}

/** In the mode `agent` it only takes a missed handover out of the inbox. */
function handBack(chat: Chat, caller: Caller, force = false): Change {
  if (!force) refuseIfColleagueHas(chat, caller);
  return () => {
    const wasHeld = chat.isHeld;
    if (chat.state.handover?.isOpen) setHandover(chat, { mode: "agent", isOpen: false });
    endHold(chat);
    if (wasHeld && !endsWithAnswerToStaff(chat)) answerLastMessage(chat);
    return undefined;
  };
}

/** Such a message is mostly a "thank you", and not for the agent. */
function endsWithAnswerToStaff(chat: Chat): boolean {
  const [last, before] = chat.recordsFrom(chat.state.head);
  const isTaskResult = last !== undefined && internalEventsOf(last, "notice").length > 0;
  return !isTaskResult && before?.message.metadata?.author?.isStaff === true;
}

/** Has the agent answer what came while it was held. */
export function answerLastMessage(chat: Chat): void {
  const [last] = chat.recordsFrom(chat.state.head);
  const latestRun = latestRunOf(chat);
  if (last?.message.role !== "user" || !latestRun) return;
  // The reply runs on the terms of the last one, so that must be the same person's.
  const request = requestOf(latestRun);
  const sender = internalEventsOf(last, "sender")[0]?.identity ?? identityOf(request.caller.owner);
  if (sender === identityOf(request.caller.user) && isAdmitted(chat, request.caller)) beginReply(chat, request);
}

/** A reply to a visitor who waits for a person takes the chat over. In the mode `agent`, the agent keeps it. */
function replyAsStaff(chat: Chat, caller: Caller, draft: ParsedMessage): Change {
  refuseIfColleagueHas(chat, caller);
  const { name } = staffMemberOf(caller);
  // Visitors learn no more of staff than the name.
  const author = { name, isStaff: true } as Author;
  const request: RunRequest = { type: "request", caller, options: { agent: "" } };
  const fields = { role: "assistant", metadata: { createdAt: Date.now(), author } } as const;
  const addReply = planSilentMessage(chat, request, prepareUserMessage(chat, caller, draft), fields);
  return () => {
    const { handover } = chat.state;
    if (handover?.mode === "requested")
      setHandover(chat, { mode: "human", isOpen: true, staff: staffMemberOf(caller) });
    else if (handover?.mode === "agent" && handover.isOpen) setHandover(chat, { mode: "agent", isOpen: false });
    if (chat.isHeld) markQueueAnswered(chat);
    const { messageId } = addReply();
    publishEvent(chat, {
      type: "staff.replied",
      data: { messageId, contact: handover?.contact, name, text: textOf(draft) },
    });
    return { messageId };
  };
}

/** Behind a run that waits, the conversation goes on in the queue. The agent must not answer that again later. */
function markQueueAnswered(chat: Chat): void {
  for (const queued of chat.state.queue) {
    const isTaskResult = internalEventsOf(chat.loadQueued(queued), "notice").length > 0;
    if (!isTaskResult) Object.assign(queued, { isSilent: true, steers: false });
  }
}

function leaveContact(chat: Chat, contact: string): Change {
  const { handover } = chat.state;
  if (!handover?.isOpen) throw conflict("An address can be left only after a person has been asked for.");
  return () => {
    if (handover.contact === contact) return undefined;
    setHandover(chat, { ...handover, contact });
    publishEvent(chat, { type: "handover.requested", data: { reason: handover.reason ?? "", contact } });
    return undefined;
  };
}
