import { conflict } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import type { Owner } from "../../protocol/messages.ts";
import {
  addUsage,
  type ChatMessage,
  countSteps,
  identityOf,
  isSameUser,
  isSettled,
  isToolPart,
  lastStepOf,
  noUsage,
  type ToolPart,
  type Usage,
} from "../../protocol/messages.ts";
import type { Caller, InputVerdict, InternalEvent, InternalEventOf, Origin } from "./internal-event.ts";

/** Marks the message at which prompts begin, for as long as the agent's budget stays the same. */
export interface CompactionPoint {
  budget: number;
  /** Stands for everything before the message. */
  summary?: string;
  /** A provider refused the longer prompt, and so the model is told that messages are missing. */
  isForced?: boolean;
}

/** A message with what the server keeps about it. */
export interface MessageRecord {
  message: ChatMessage;
  origin: Origin;
  internalEvents: InternalEvent[];
  cut?: CompactionPoint;
  verdict?: InputVerdict;
}

export function internalEventsOf<TYPE extends InternalEvent["type"]>(
  record: MessageRecord,
  type: TYPE,
): InternalEventOf<TYPE>[] {
  return record.internalEvents.filter((event): event is InternalEventOf<TYPE> => event.type === type);
}

export function resultEventOf(record: MessageRecord, toolCallId: string): InternalEventOf<"result"> | undefined {
  return internalEventsOf(record, "result").find((event) => event.toolCallId === toolCallId);
}

export function callEventOf(record: MessageRecord, toolCallId: string): InternalEventOf<"call"> | undefined {
  return internalEventsOf(record, "call").find((event) => event.toolCallId === toolCallId);
}

/** The calls that the provider has yet to give a result for, in any step. */
export function openHostedCallsOf({ message }: MessageRecord): ToolPart[] {
  return message.parts.filter(isToolPart).filter((call) => call.providerExecuted && !isSettled(call));
}

/** Whether the newest step still lacks a finished model call. What it holds is then provisional. */
export function hasOpenStep(reply: MessageRecord): boolean {
  return countSteps(reply.message) > (internalEventsOf(reply, "step").at(-1)?.step ?? -1) + 1;
}

/** The newest step's calls, other than those that the provider runs without asking. */
export function lastCallsOf({ message }: MessageRecord): ToolPart[] {
  return lastStepOf(message)
    .filter(isToolPart)
    .filter((call) => !call.providerExecuted || call.approval);
}

export function usageIn(internalEvents: InternalEvent[]): Usage {
  const counted = internalEvents.filter((event) => event.type === "usage" || event.type === "step");
  return counted.reduce((sum, event) => ("isMetered" in event ? sum : addUsage(sum, event.usage)), noUsage);
}

export function requestOf(reply: MessageRecord): InternalEventOf<"request"> {
  const [request] = internalEventsOf(reply, "request");
  if (!request) throw conflict("That reply was not written here, so it cannot be taken up.");
  return request;
}

/** The chat's state as of this reply, or null if it has none. */
export function stateOf(reply: MessageRecord | undefined): unknown {
  return stateEventOf(reply)?.value ?? null;
}

/** What clients may see of it. */
export function clientStateOf(reply: MessageRecord | undefined): unknown {
  const event = stateEventOf(reply);
  return (event?.shown ?? event)?.value ?? null;
}

export function stateEventOf(reply: MessageRecord | undefined): InternalEventOf<"state"> | undefined {
  return reply?.internalEvents.findLast((event) => event.type === "state");
}

export function stepsSinceHandoff({ internalEvents }: MessageRecord): number {
  return internalEvents
    .slice(internalEvents.findLastIndex((event) => event.type === "handoff") + 1)
    .filter((event) => event.type === "step").length;
}

/** Whether this person asked for the reply. True for everyone if no run wrote it, as with an imported one. */
export function isRequestedBy(reply: MessageRecord | undefined, user: Owner): boolean {
  const requester = reply && internalEventsOf(reply, "request")[0]?.caller.user;
  return !requester || isSameUser(requester, user);
}

/** The times at which these chunks open and settle calls. */
export function callTimesIn(chunks: Chunk[]): InternalEvent[] {
  return chunks.flatMap((chunk): InternalEvent[] => {
    if (!("toolCallId" in chunk) || ("preliminary" in chunk && chunk.preliminary)) return [];
    const settles = chunk.type === "tool-input-error" || chunk.type.startsWith("tool-output-");
    if (!settles && chunk.type !== "tool-input-available") return [];
    return [{ type: "mark", toolCallId: chunk.toolCallId, at: Date.now(), ...(settles && { settles }) }];
  });
}

export function isWrittenByRun(record?: MessageRecord): boolean {
  return record?.origin.by === "run" && record.message.role === "assistant";
}

export function isTaskResult({ origin }: Pick<MessageRecord, "origin">): boolean {
  return origin.by === "server" && origin.cause === "task";
}

export function emptyReply(id: string, internalEvents: InternalEvent[] = []): MessageRecord {
  return { message: { id, role: "assistant", parts: [] }, origin: { by: "run" }, internalEvents };
}

export function originOf({ user, owner, staff, isServer, channel }: Caller): Origin {
  if (staff || isServer) return { by: staff ? "staff" : "server", channel };
  return { by: "client", identity: isSameUser(user, owner) ? undefined : identityOf(user), channel };
}
