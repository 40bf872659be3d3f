import { isAllowed } from "../../access/policy.ts";
import { findStaticAgent } from "../../agent/define/find-agent.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import {
  clientStateOf,
  emptyReply,
  isWrittenByRun,
  type MessageRecord,
  stateOf,
} from "../../agent/record/message-record.ts";
import { countCheckpoints, splitSteps } from "../../agent/record/steps.ts";
import { traceOf } from "../../agent/trace/trace-of.ts";
import { PerdureError } from "../../protocol/errors.ts";
import type { Checkpoint, MessagePage, Snapshot } from "../../protocol/events.ts";
import { fixedLimits } from "../../protocol/limits.ts";
import { isToolPart, toolNameOf } from "../../protocol/messages.ts";
import type { Span } from "../../protocol/trace.ts";
import type { Chat } from "../chat.ts";
import { latestRunOf } from "../runs/latest-run.ts";
import { tasksOf } from "../runs/tasks.ts";
import { describeHandover } from "../staff/handover.ts";
import { staffViewOf } from "../staff/staff-view.ts";
import type { TreeNode } from "../store/message-tree.ts";

// An object has little memory, so a page of very large messages is cut short.
const pageChars = 8_000_000;

export interface PageQuery {
  limit: number;
  before?: string;
  offset?: number;
}

/** Loads messages in the order given until the page is full. A `reader` who is one of the staff sees more. */
function loadPage(
  chat: Chat,
  nodes: Iterable<TreeNode>,
  limit: number,
  reader?: Caller,
  isNewestFirst = true,
): MessagePage {
  const taken: { node: TreeNode; record: MessageRecord }[] = [];
  let size = 0;
  let hasMore = false;
  for (const node of nodes) {
    hasMore = taken.length === limit || size > pageChars;
    if (hasMore) break;
    const record = chat.load(node);
    size += record.size;
    taken.push({ node, record });
  }
  if (isNewestFirst) taken.reverse();
  const branches = chat.tree.branchesOf(taken.map(({ node }) => node));
  const records = taken.map(({ record }) => record);
  const messages = records.map(({ message }) => ({ ...message, parts: [...message.parts] }));
  return { messages, hasMore, branches, ...(reader && isAllowed(reader, "serve") && staffViewOf(chat, records)) };
}

export function newestPage(chat: Chat, reader?: Caller): MessagePage {
  return loadPage(chat, chat.tree.path(chat.state.head), fixedLimits.snapshotMessages, reader);
}

export function snapshotOf(chat: Chat, caller: Caller): Snapshot {
  chat.feed.flush();
  const { status, usage } = chat.state;
  const agent = chat.state.agent || (findStaticAgent(chat.agents, undefined)?.name ?? "");
  const queue = chat.state.queue.map((queued) => chat.loadQueued(queued).message);
  return {
    status,
    cursor: chat.feed.cursor,
    ...newestPage(chat, caller),
    queue,
    state: (isAllowed(caller, "serve") ? stateOf : clientStateOf)(latestRunOf(chat)),
    agent,
    usage,
    ...(chat.state.tasks && { tasks: tasksOf(chat).map((task) => task.view) }),
    ...(chat.staff && describeHandover(chat)),
  };
}

export function pageOf(
  chat: Chat,
  caller: Caller,
  { limit, before, offset }: PageQuery,
): MessagePage & { total: number } {
  chat.feed.flush();
  const { tree, branch, state } = chat;
  branch.storeSegments(state.head);
  const outline = branch.outlineOf(state.head);
  const total = outline.length;
  if (offset !== undefined) {
    // One more than the page tells whether there are more.
    const count = Math.max(0, Math.min(limit + 1, total - offset));
    const newestFirst = Iterator.from(tree.path(outline.keyAt(offset + count - 1))).take(count);
    return { ...loadPage(chat, [...newestFirst].reverse(), limit, caller, false), total };
  }
  const end = before === undefined ? total : outline.positionOf(branch.find(before, state.head)?.key ?? 0);
  if (end === undefined) throw new PerdureError("NOT_FOUND", '"before" names no message of this chat.');
  return { ...loadPage(chat, tree.path(outline.keyAt(end - 1)), limit, caller), total };
}

/** The trace of one reply, or those of the newest, oldest first. */
export function tracesOf(chat: Chat, messageId?: string): Span[] {
  const named = messageId === undefined ? undefined : chat.branch.find(messageId, chat.state.head);
  if (messageId !== undefined && !named) throw new PerdureError("NOT_FOUND", "This chat has no message with that id.");
  const nodes = Iterator.from(named ? [named] : chat.tree.path(chat.state.head))
    .take(fixedLimits.snapshotMessages)
    .filter((node) => node.role === "assistant");
  return nodes
    .map((node) => chat.load(node))
    .filter(isWrittenByRun)
    .map((record) => traceOf(record))
    .toArray()
    .reverse();
}

/** The points before each model call of the newest replies, oldest first. */
export function checkpointsOf(chat: Chat): Checkpoint[] {
  const replies = newestPage(chat).messages.filter(
    (message) => message.metadata?.status && message.role === "assistant",
  );
  return replies.flatMap((message) =>
    splitSteps({ ...emptyReply(message.id), message })
      .slice(0, countCheckpoints(message))
      .map(({ parts }, step) => {
        const tools = parts.flatMap(([, part]) => (isToolPart(part) ? toolNameOf(part) : []));
        return { id: `${message.id}:${step}`, messageId: message.id, step, tools };
      }),
  );
}
