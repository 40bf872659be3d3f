import { isClientCall } from "../../agent/record/call-kind.ts";
import { isWrittenByRun, stateOf } from "../../agent/record/message-record.ts";
import type { Chunk } from "../../protocol/events.ts";
import { isChunk } from "../../protocol/events.ts";
import type { RunRef } from "../../protocol/ids.ts";
import type { PatchOperation } from "../../protocol/index.ts";
import { applyPatch } from "../../protocol/index.ts";
import { limits } from "../../protocol/limits.ts";
import { isSettled, isToolPart, lastStepOf, needsStaff, noUsage, toolNameOf } from "../../protocol/messages.ts";
import { outputOf } from "../../protocol/result.ts";
import type { Chat } from "../../session/chat.ts";
import type { TreeNode } from "../../session/store/message-tree.ts";
import { findReply } from "../../session/transports/follow-reply.ts";
import type { ProtocolAdapter } from "../../session/transports/protocol-adapter.ts";
import { type AgUiEvent, EventWriter } from "./event-writer.ts";
import { isShown, subagentOf, toAgUiMessages } from "./messages.ts";

export interface AgUiStream {
  threadId: string;
  runId: string;
  /** Whether the client's history may differ from the server's. */
  needsSnapshot: boolean;
  /** Set when a client goes on with a stream that broke: the cursor of the last event that it has. */
  resumesAfter?: number;
  /** The calls whose results came from this client. */
  ownResults?: string[];
}

const approvalSchema = {
  type: "object",
  properties: { approved: { type: "boolean" }, reason: { type: "string" } },
  required: ["approved"],
};

/** One of AG-UI's runs. The last event of each chunk has its cursor, from which `PerdureAgent` can go on. */
export function agUiAdapter(stream: AgUiStream): ProtocolAdapter {
  return {
    headers: { "content-type": "text/event-stream", "cache-control": "no-cache" },
    trailer: "",
    createEncoder(chat, run) {
      const writer = new EventWriter();
      let hasBegun = false;
      return ({ chunks }) => {
        const opening = hasBegun ? "" : toSse(begin(chat, run, writer, stream), stream.resumesAfter ?? run.after ?? 0);
        hasBegun = true;
        return (
          opening +
          chunks.map(({ cursor, event }) => toSse(eventsFor(chat, run, writer, stream, event), cursor)).join("")
        );
      };
    },
  };
}

function toSse(events: AgUiEvent[], cursor?: number): string {
  const idAt = (index: number) => (index === events.length - 1 && cursor !== undefined ? `id: ${cursor}\n` : "");
  return events.map((event, index) => `${idAt(index)}data: ${JSON.stringify(event)}\n\n`).join("");
}

/** Brings the writer to where the client is, and gives the events that open the run. */
function begin(chat: Chat, run: RunRef, writer: EventWriter, stream: AgUiStream): AgUiEvent[] {
  const { threadId, runId, resumesAfter } = stream;
  const node = findReply(chat, run);
  const log = node ? chat.logOf(node) : [];
  const replay = (from: number, to: number) => {
    for (const { cursor, event } of log)
      if (cursor > from && cursor <= to && event && isChunk(event)) writer.eventsFor(event);
  };
  replay(0, run.after ?? 0);
  writer.closeAll();
  replay(run.after ?? 0, resumesAfter ?? 0);
  for (const id of stream.ownResults ?? []) writer.answered.add(id);
  if (resumesAfter !== undefined) return [];
  const snapshot = stream.needsSnapshot ? [messagesSnapshot(chat, run, writer)] : [];
  const state = stateBefore(chat, node, writer);
  return [
    { type: "RUN_STARTED", threadId, runId },
    ...snapshot,
    ...(state === null ? [] : [{ type: "STATE_SNAPSHOT", snapshot: state }]),
  ];
}

/** The state to which the reply's coming patches apply. */
function stateBefore(chat: Chat, node: TreeNode | undefined, { reply }: EventWriter): unknown {
  const earlier = chat.recordsFrom(node ? node.parent : chat.state.head).find(isWrittenByRun);
  const patches = reply.parts.flatMap((part) =>
    part.type === "data-state-patch" ? (part.data as PatchOperation[]) : [],
  );
  return applyPatch(stateOf(earlier), patches);
}

function messagesSnapshot(chat: Chat, run: RunRef, { reply }: EventWriter): AgUiEvent {
  const node = findReply(chat, run);
  const earlier = Iterator.from(chat.tree.path(node ? node.parent : chat.state.head)).take(limits.pageMessages);
  const queued = node ? [] : chat.state.queue.map((item) => chat.loadQueued(item).message);
  const messages = [
    ...earlier
      .map((one) => chat.load(one).message)
      .toArray()
      .reverse(),
    reply,
    ...queued,
  ];
  return { type: "MESSAGES_SNAPSHOT", messages: messages.flatMap(toAgUiMessages) };
}

function eventsFor(chat: Chat, run: RunRef, writer: EventWriter, stream: AgUiStream, chunk: Chunk): AgUiEvent[] {
  const events = writer.eventsFor(chunk);
  if (chunk.type === "reset-step" || chunk.type === "steering-message")
    return [...events, messagesSnapshot(chat, run, writer)];
  return chunk.type === "finish" ? [...writer.closeAll(), ...ending(chat, writer, stream)] : events;
}

function ending(chat: Chat, { reply }: EventWriter, { threadId, runId }: AgUiStream): AgUiEvent[] {
  const { status, error, usage } = reply.metadata ?? {};
  if (status === "failed" && error) return [{ type: "RUN_ERROR", message: error.error, code: error.code }];

  const { cacheWriteTokens: _written, ...tokens } = usage ?? noUsage;
  const finished = {
    type: "RUN_FINISHED",
    threadId,
    runId,
    usage: usage && [tokens],
    result: outputOf(reply),
  };
  if (status === "stopped" || status === "interrupted") return [{ ...finished, outcome: { type: "cancelled" } }];
  const open =
    status === "waiting"
      ? lastStepOf(reply)
          .filter(isToolPart)
          .filter((call) => !isSettled(call))
      : [];
  const interrupts = open.flatMap((call) => {
    if (call.state !== "approval-requested" || needsStaff(call)) return [];
    const [toolName, input] = [toolNameOf(call), call.input];
    const ids = {
      id: call.approval.id,
      toolCallId: isShown(call) ? call.toolCallId : undefined,
      subagentRunId: subagentOf(call),
    };
    return {
      ...ids,
      reason: "tool_call",
      message: `Approve ${call.title ?? toolName}?`,
      responseSchema: approvalSchema,
      metadata: { toolName, input },
    };
  });
  if (interrupts.length > 0) return [{ ...finished, outcome: { type: "interrupt", interrupts } }];
  const pending = open.filter((call) => isClientCall(call) && isShown(call)).map(({ toolCallId }) => toolCallId);
  // An interrupt would demand an answer that this client cannot give.
  const waitsForOthers =
    pending.length === 0 && (status === "waiting" || (!status && (chat.isHeld || chat.state.queue.length > 0)));
  const success = {
    ...finished,
    outcome: { type: "success", pendingToolCallIds: pending.length > 0 ? pending : undefined },
  };
  return waitsForOthers
    ? [{ type: "CUSTOM", name: "perdure-waiting", value: { isHeldByStaff: chat.isHeld } }, success]
    : [success];
}
