import { isAllowed } from "../../access/policy.ts";
import { isSubAgentsCall, kindOf } from "../../agent/record/call-kind.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import type { MessageRecord } from "../../agent/record/message-record.ts";
import { internalEventsOf, resultEventOf } from "../../agent/record/message-record.ts";
import { outcomeOf } from "../../agent/record/steps.ts";
import { mirroredCallId, subAgentReplyOf } from "../../agent/sub-agents/sub-agent-reply.ts";
import { limits } from "../../protocol/limits.ts";
import { isSettled, isToolPart, textOf, toolNameOf } from "../../protocol/messages.ts";
import type { StaffView, Withheld } from "../../protocol/staff.ts";
import type { Chat } from "../../session/chat.ts";
import type { ChatHooks } from "../../session/chat-feature.ts";
import type { ChatRuntime } from "../../session/runtime/chat-runtime.ts";
import { sideRunsOf, waitingApprovals } from "../../session/runtime/open-run.ts";
import { openRunsOf } from "../../session/runtime/waits.ts";
import { reportOf } from "./chat-index/report-of.ts";
import { withName } from "./chat-index/summary.ts";
import { Notes } from "./notes.ts";

/** What staff see of a chat beyond its visitors: notes, decisions, and all that is withheld. */
export function staffViewHooks(chat: Chat, runtime: ChatRuntime): Partial<ChatHooks> {
  const notes = new Notes(chat.blobs);
  const maySee = (caller: Caller) => isAllowed(caller, "serve");
  /** The newest message that staff's sockets have been told about. */
  let announcedKey = chat.state.head;

  function viewOf(records: MessageRecord[]): StaffView {
    const queued = chat.state.queue.map((item) => chat.loadQueued(item));
    const byId = [
      ...[...records, ...queued].map((record) => [record.message.id, record] as const),
      ...sideRunsOf(chat).map(({ id, reply }) => [id, reply] as const),
    ];
    const withheld = byId
      .map(([id, record]) => [id, withheldIn(record)] as const)
      .filter(([, found]) => Object.keys(found).length > 0);
    const { reason, contact, staff, isOpen = false } = chat.state.handover ?? {};
    const summary = chat.isEmpty || !chat.state.home ? undefined : withName(reportOf(chat)).chat;
    return {
      summary,
      notes: notes.all(),
      withheld: Object.fromEntries(withheld),
      request: { reason, contact, staff, isOpen },
    };
  }

  function changedRecords(): MessageRecord[] {
    const nodes = Iterator.from(chat.tree.path(chat.state.head)).take(limits.snapshotMessages);
    const changed: MessageRecord[] = [];
    for (const node of nodes) {
      changed.push(chat.load(node));
      if (node.key <= announcedKey) break;
    }
    return changed;
  }

  return {
    extendPage(caller, records) {
      return maySee(caller) ? viewOf(records) : undefined;
    },
    onCommit() {
      runtime.sockets.broadcast(() => ({ type: "staff-view", ...viewOf(changedRecords()) }), maySee);
      announcedKey = chat.state.head;
    },
    planCommand(caller, command) {
      if (command.type !== "note") return undefined;
      const text = textOf(command.message);
      return () => {
        notes.checkRoom(text);
        return () => void notes.add(caller, { text });
      };
    },
    beforeChange(caller, command) {
      if (!caller.staff || command.type !== "approve") return;
      const { approvalId, approved, reason = "" } = command;
      const waiting = waitingApprovals(openRunsOf(chat)).find(({ call }) => call.approval.id === approvalId);
      if (waiting)
        notes.add(caller, { text: reason, decision: { approvalId, toolName: toolNameOf(waiting.call), approved } });
    },
  };
}

function withheldIn(record: MessageRecord): Withheld {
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
