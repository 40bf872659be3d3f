import type { ChatHandle, Chunk, PatchOperation, ProtocolAdapter, RunRef } from "../../plugin-api/index.ts";
import {
  applyPatch,
  fixedLimits,
  isClientCall,
  isSettled,
  isToolPart,
  lastStepOf,
  needsStaff,
  noUsage,
  outputOf,
  toolNameOf,
} from "../../plugin-api/index.ts";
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
export function agUiAdapter(chat: ChatHandle, run: RunRef, stream: AgUiStream): ProtocolAdapter {
  const writer = new EventWriter();
  let hasBegun = false;
  return {
    headers: { "content-type": "text/event-stream", "cache-control": "no-cache" },
    trailer: "",
    encode({ chunks }) {
      const opening = hasBegun ? "" : toSse(begin(chat, run, writer, stream), stream.resumesAfter ?? run.after ?? 0);
      hasBegun = true;
      return (
        opening + chunks.map(({ cursor, event }) => toSse(eventsFor(chat, run, writer, stream, event), cursor)).join("")
      );
    },
  };
}

function toSse(events: AgUiEvent[], cursor?: number): string {
  const idAt = (index: number) => (index === events.length - 1 && cursor !== undefined ? `id: ${cursor}\n` : "");
  return events.map((event, index) => `${idAt(index)}data: ${JSON.stringify(event)}\n\n`).join("");
}

/** Brings the writer to where the client is, and gives the events that open the run. */
function begin(chat: ChatHandle, run: RunRef, writer: EventWriter, stream: AgUiStream): AgUiEvent[] {
  const { threadId, runId, resumesAfter } = stream;
  const reply = chat.replyOf(run);
  const chunks = reply ? chat.chunksOf(reply) : [];
  const replay = (from: number, to: number) => {
    for (const { cursor, event } of chunks) if (cursor > from && cursor <= to) writer.eventsFor(event);
  };
  replay(0, run.after ?? 0);
  writer.closeAll();
  replay(run.after ?? 0, resumesAfter ?? 0);
  for (const id of stream.ownResults ?? []) writer.answered.add(id);
  if (resumesAfter !== undefined) return [];
  const snapshot = stream.needsSnapshot ? [messagesSnapshot(chat, run, writer)] : [];
  // The state to which the reply's coming patches apply.
  const patches = writer.reply.parts.flatMap((part) =>
    part.type === "data-state-patch" ? (part.data as PatchOperation[]) : [],
  );
  const state = applyPatch(chat.stateBefore(reply), patches);
  return [
    { type: "RUN_STARTED", threadId, runId },
    ...snapshot,
    ...(state === null ? [] : [{ type: "STATE_SNAPSHOT", snapshot: state }]),
  ];
}

function messagesSnapshot(chat: ChatHandle, run: RunRef, { reply }: EventWriter): AgUiEvent {
  const stored = chat.replyOf(run);
  const earlier = chat.history(stored).take(fixedLimits.pageMessages).toArray().reverse();
  const records = [...earlier, { message: reply, origin: { by: "run" } } as const, ...(stored ? [] : chat.queued())];
  return { type: "MESSAGES_SNAPSHOT", messages: records.flatMap(toAgUiMessages) };
}

function eventsFor(chat: ChatHandle, run: RunRef, writer: EventWriter, stream: AgUiStream, chunk: Chunk): AgUiEvent[] {
  const events = writer.eventsFor(chunk);
  if (chunk.type === "reset-step" || chunk.type === "steering-message")
    return [...events, messagesSnapshot(chat, run, writer)];
  return chunk.type === "finish" ? [...writer.closeAll(), ...ending(chat, writer, stream)] : events;
}

function ending(chat: ChatHandle, { reply }: EventWriter, { threadId, runId }: AgUiStream): AgUiEvent[] {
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
    pending.length === 0 && (status === "waiting" || (!status && (chat.isHeld || chat.queued().length > 0)));
  const success = {
    ...finished,
    outcome: { type: "success", pendingToolCallIds: pending.length > 0 ? pending : undefined },
  };
  return waitsForOthers
    ? [{ type: "CUSTOM", name: "perdure-waiting", value: { isHeldByStaff: chat.isHeld } }, success]
    : [success];
}
