import { isSubAgentsCall, kindOf } from "../../agent/record/call-kind.ts";
import {
  internalEventsOf,
  type MessageRecord,
  resultEventOf,
  stateEventOf,
} from "../../agent/record/message-record.ts";
import { outcomeOf } from "../../agent/record/steps.ts";
import { mirroredCallId, subAgentReplyOf } from "../../agent/sub-agents/sub-agent-reply.ts";
import { type ChatMessage, PerdureError } from "../../protocol/index.ts";
import { fixedLimits } from "../../protocol/limits.ts";
import { isSettled, isToolPart } from "../../protocol/messages.ts";
import type { StaffView, Withheld } from "../../protocol/staff.ts";
import type { Chat } from "../chat.ts";
import { latestRunOf } from "../runs/latest-run.ts";
import { tasksOf } from "../runs/tasks.ts";
import type { TreeNode } from "../store/message-tree.ts";

/** A message's other version and what followed it, without selecting it. */
export function otherVersionOf(chat: Chat, messageId: string, index: number): { messages: ChatMessage[] } {
  const first = chat.tree.childrenOf(chat.findMessage(messageId).parent)[index];
  if (!first) throw new PerdureError("NOT_FOUND", `That message has no version ${index}.`);
  const nodes: TreeNode[] = [];
  for (let node: TreeNode | undefined = first; node && nodes.length < fixedLimits.snapshotMessages; ) {
    nodes.push(node);
    node = chat.tree.childrenOf(node.key).at(-1);
  }
  return { messages: nodes.map((node) => chat.load(node).message) };
}

/** What staff see of a chat beyond its visitors: notes, decisions, and all that is withheld of these messages. */
export function staffViewOf(chat: Chat, records: MessageRecord[]): StaffView {
  const queued = chat.state.queue.map((item) => chat.loadQueued(item));
  const byId = [
    ...[...records, ...queued].map((record) => [record.message.id, record] as const),
    ...tasksOf(chat).map(({ stored, reply }) => [stored.id, reply] as const),
  ];
  const withheld = byId
    .map(([id, record]) => [id, withheldIn(record)] as const)
    .filter(([, found]) => Object.keys(found).length > 0);
  const state = stateEventOf(latestRunOf(chat));
  const { reason, contact, staff, isOpen = false } = chat.state.handover ?? {};
  return {
    summary: chat.state.home && chat.staff?.lineOf(chat.handle),
    notes: chat.notes.all(),
    withheld: Object.fromEntries(withheld),
    request: { reason, contact, staff, isOpen },
    ...(state?.shown && { privateState: state.value }),
  };
}

/** The newest messages, back to the one with this key. */
export function recordsBackTo(chat: Chat, key: number): MessageRecord[] {
  const records: MessageRecord[] = [];
  for (const node of Iterator.from(chat.tree.path(chat.state.head)).take(fixedLimits.snapshotMessages)) {
    records.push(chat.load(node));
    if (node.key <= key) break;
  }
  return records;
}

export function withheldIn(record: MessageRecord): Withheld {
  const contexts = internalEventsOf(record, "context").map(({ context }) => context);
  const reasoning = internalEventsOf(record, "step")
    .flatMap((step) => step.reasoning ?? [])
    .flatMap(({ before, text }) => (text ? { before, text } : []));
  const notices = internalEventsOf(record, "notice").map(({ text }) => text);
  const results = resultsIn(record, false);
  return {
    ...(contexts.length > 0 && { contexts }),
    ...(reasoning.length > 0 && { reasoning }),
    ...(notices.length > 0 && { notices }),
    ...(results.length > 0 && { results: Object.fromEntries(results) }),
  };
}

/** A sub-agent's results are all given, as its parent may have masked any of them. */
function resultsIn(record: MessageRecord, isSubAgent: boolean): [string, ReturnType<typeof outcomeOf>][] {
  return record.message.parts.flatMap((part, position) => {
    if (!isToolPart(part) || isSubAgentsCall(part)) return [];
    const { toolCallId } = part;
    const isGiven = isSubAgent ? isSettled(part) : resultEventOf(record, toolCallId)?.withheld;
    const inner = kindOf(part).type === "sub-agent" ? resultsIn(subAgentReplyOf(record, toolCallId), true) : [];
    const mirrored = inner.map(([id, outcome]): (typeof inner)[number] => [mirroredCallId(position, id), outcome]);
    return isGiven ? [[toolCallId, outcomeOf(record, part)], ...mirrored] : mirrored;
  });
}
