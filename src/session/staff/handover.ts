import { staffMemberOf } from "../../access/policy.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import { hasOpenStep, isTaskResult } from "../../agent/record/message-record.ts";
import { conflict, PerdureError } from "../../protocol/errors.ts";
import type { Handover, Mode } from "../../protocol/events.ts";
import { type Author, textOf } from "../../protocol/messages.ts";
import type { ParsedMessage } from "../../protocol/parse-message.ts";
import { never } from "../../support/deadlines.ts";
import type { Chat } from "../chat.ts";
import { planSilentMessage } from "../commands/add-message-or-event.ts";
import { prepareUserMessage } from "../commands/attachments.ts";
import type { Change } from "../commands/plan.ts";
import { publishEvent } from "../outbox/server-event.ts";
import { answerAfterHold, reopen } from "../runs/gate.ts";
import type { RunRequest } from "../runs/turns.ts";
import { addToReply, endRun, interrupted, isSuggesting, isUnfinished, stopped } from "../runs/turns.ts";
import { noMessage } from "../store/journal.ts";
import type { HandoverState } from "../store/state.ts";

// While staff have a chat or are being fetched, it is held, and no model is called. Call these in a transaction.

const missedNotice =
  "No person was free in time, so you have the chat again. Say so, and help as far as you can. " +
  "The user is offered a form to leave an e-mail address.";
const leftNotice =
  "The person from the site's staff has left this chat and handed it back to you. No person is in it now.";

export function describeHandover(chat: Chat): { mode: Mode; handover: Handover } {
  const { staff, missed, isOpen, contact } = chat.state.handover ?? {};
  const handover = {
    ...(staff && { staffName: staff.name }),
    ...(missed && isOpen && { isMissed: true }),
    ...(contact && { hasContact: true }),
  };
  return { mode: chat.mode, handover };
}

/** The reason and the address stay unless `next` has new ones. */
function setHandover(chat: Chat, next: HandoverState): void {
  const { reason, contact } = chat.state.handover ?? {};
  chat.state.handover = { reason, contact, ...next };
  chat.feed.add(noMessage, { type: "session-mode", ...describeHandover(chat) });
}

export function requestHuman(chat: Chat, reason: string): void {
  if (chat.isHeld || !chat.staff) return;
  setHandover(chat, { mode: "requested", isOpen: true, reason, until: Date.now() + chat.staff.handoverTimeoutMs });
  publishEvent(chat, { type: "handover.requested", data: { reason, contact: chat.state.handover?.contact } });
}

export function handoverDeadlineOf({ mode, state }: Chat): number {
  return (mode === "requested" && state.handover?.until) || never;
}

/** Nobody has come in time. The agent has the chat again, and answers what the visitor has written meanwhile. */
export function giveUpWaiting(chat: Chat): void {
  setHandover(chat, { mode: "agent", isOpen: true, missed: {} });
  endHold(chat, missedNotice, true);
}

/** Ends the run before its next model call. A sub-agent has not given its answer yet, so that run only pauses. */
export function giveWayToHold(chat: Chat, isSubAgent: boolean): void {
  endRun(chat, isSubAgent ? interrupted : { status: "completed", stopReason: "tool_use" });
  if (isSubAgent) chat.state.heldReply = chat.state.head;
}

/** Stops a model that is writing. Tools that are running finish, so that their outcome is known. */
function beginHold(chat: Chat): void {
  const { reply, state } = chat;
  if (reply && state.status === "running" && (hasOpenStep(reply) || isSuggesting(chat))) endRun(chat, stopped);
}

/** The model is told in the reply that is unfinished, or else in the next. Only the latest of these notices holds. */
function endHold(chat: Chat, text: string, answersVisitor: boolean): void {
  const { state } = chat;
  state.notices = state.notices?.filter((notice) => notice.text !== missedNotice && notice.text !== leftNotice);
  // What staff wrote meanwhile is queued behind such a reply, and the notice belongs after that.
  const isForNextReply =
    !isUnfinished(state.status) || state.queue.some((queued) => chat.loadQueued(queued).origin.by === "staff");
  const notice = { text, followsQuestion: text === missedNotice || !isForNextReply };
  if (isForNextReply) state.notices = [...(state.notices ?? []), notice];
  else {
    addToReply(chat, [], [{ type: "notice", ...notice }]);
    // Internal events are stored beside an event of their message's.
    chat.feed.add(state.head, null);
    chat.tree.set(state.head, "last", chat.feed.cursor);
  }
  if (state.status === "interrupted" && state.heldReply === state.head && !chat.isSuspended)
    reopen(chat, "hand-back", true);
  if (answersVisitor) answerAfterHold(chat);
}

export function isWithThisStaffMember(chat: Chat, { user }: Caller): boolean {
  const { staff } = chat.state.handover ?? {};
  return staff !== undefined && staff.id === user.id && staff.issuer === user.issuer;
}

function refuseIfColleagueHas(chat: Chat, caller: Caller): void {
  const { staff } = chat.state.handover ?? {};
  if (staff && !isWithThisStaffMember(chat, caller))
    throw conflict(`${staff.name} has this chat. To take it from them, give take-over with "force": true.`);
}

export function takeOver(chat: Chat, caller: Caller, force = false): Change {
  if (!force) refuseIfColleagueHas(chat, caller);
  return () => {
    const wasAgents = chat.mode === "agent";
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
export function handBack(chat: Chat, caller: Caller, force = false): Change {
  if (!force) refuseIfColleagueHas(chat, caller);
  return () => {
    const wasHeld = chat.isHeld;
    if (chat.state.handover?.isOpen) setHandover(chat, { mode: "agent", isOpen: false });
    if (wasHeld) endHold(chat, leftNotice, !endsWithAnswerToStaff(chat));
    return undefined;
  };
}

/** Such a message is mostly a "thank you", and not for the agent. */
function endsWithAnswerToStaff(chat: Chat): boolean {
  const [last, before] = chat.recordsFrom(chat.state.head);
  return last !== undefined && !isTaskResult(last) && before?.origin.by === "staff";
}

/** A reply to a visitor who waits for a person takes the chat over. In the mode `agent`, the agent keeps it. */
export function replyAsStaff(chat: Chat, caller: Caller, draft: ParsedMessage): Change {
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
    if (!isTaskResult(chat.loadQueued(queued))) Object.assign(queued, { isSilent: true, steers: false });
  }
}

export function leaveContact(chat: Chat, contact: string): Change {
  const { handover } = chat.state;
  if (!chat.staff) throw new PerdureError("NOT_FOUND", 'The command "leave-contact" needs the plugin perdure/admin.');
  if (!handover?.isOpen) throw conflict("An address can be left only after a person has been asked for.");
  return () => {
    if (handover.contact === contact) return undefined;
    setHandover(chat, { ...handover, contact });
    publishEvent(chat, { type: "handover.requested", data: { reason: handover.reason ?? "", contact } });
    return undefined;
  };
}
