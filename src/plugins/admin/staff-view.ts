import { isAllowed } from "../../access/policy.ts";
import { isSubAgentsCall, kindOf } from "../../agent/record/call-kind.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import type { MessageRecord } from "../../agent/record/message-record.ts";
import { internalEventsOf, resultEventOf } from "../../agent/record/message-record.ts";
import { outcomeOf } from "../../agent/record/steps.ts";
import { mirroredCallId, subAgentReplyOf } from "../../agent/sub-agents/sub-agent-reply.ts";
import type { ChatMessage } from "../../protocol/index.ts";
import { PerdureError } from "../../protocol/index.ts";
import { limits } from "../../protocol/limits.ts";
import type { ToolPart } from "../../protocol/messages.ts";
import { isSettled, isToolPart, textOf, toolNameOf } from "../../protocol/messages.ts";
import type { StaffView, Withheld } from "../../protocol/staff.ts";
import type { Chat } from "../../session/chat.ts";
import type { ChatHooks } from "../../session/chat-feature.ts";
import { findMessage } from "../../session/commands/plan.ts";
import type { ChatRuntime } from "../../session/runtime/chat-runtime.ts";
import { sideRunsOf, waitingApprovals } from "../../session/runtime/open-run.ts";
import { openRunsOf } from "../../session/runtime/waits.ts";
import type { TreeNode } from "../../session/store/message-tree.ts";
import { reportOf } from "./chat-index/report-of.ts";
import { withName } from "./chat-index/summary.ts";
import { Notes } from "./notes.ts";

declare module "../../session/runtime/operations.ts" {
  interface Operations {
    /** Reads a message's other version and what followed it, without selecting it. */
    version: { messageId: string; index: number };
  }
}

function versionOf(chat: Chat, messageId: string, index: number): { messages: ChatMessage[] } {
  const first = chat.tree.childrenOf(findMessage(chat, messageId).parent)[index];
  if (!first) throw new PerdureError("NOT_FOUND", `That message has no version ${index}.`);
  const nodes: TreeNode[] = [];
  for (let node: TreeNode | undefined = first; node && nodes.length < limits.snapshotMessages; ) {
    nodes.push(node);
    node = chat.tree.childrenOf(node.key).at(-1);
  }
  return { messages: nodes.map((node) => chat.load(node).message) };
}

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
    operations: {
      version: { action: "serve", perform: (_, __, { messageId, index }) => versionOf(chat, messageId, index) },
    },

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
        notes.add(caller, { text: reason, decision: { approvalId, approved, ...describeCall(waiting.call) } });
    },
  };
}

/** Kept with the decision, as the visitor can delete the reply that has the call. */
function describeCall(call: ToolPart): { toolName: string; title?: string; input?: unknown } {
  const isShort = JSON.stringify(call.input ?? null).length <= 10_000;
  return { toolName: toolNameOf(call), title: call.title, input: isShort ? call.input : undefined };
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
