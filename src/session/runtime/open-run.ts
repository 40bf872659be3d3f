import type { MessageRecord } from "../../agent/record/message-record.ts";
import type { PerdureError } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import type { ToolPart } from "../../protocol/messages.ts";
import type { Chat } from "../chat.ts";

/** An unfinished run, as approvals, events and timers see it: the chat's own, or one that goes on beside it. */
export interface OpenRun {
  id: string;
  /** The key of the reply in which it began. */
  since: number;
  reply: MessageRecord;
  /** The calls that an answer could still reach. */
  calls: ToolPart[];
  /** Adds answers to its calls, and lets it go on, or ends it with `failure`. Call it in a transaction. */
  answer(chunks: Chunk[], failure?: PerdureError): void;
}

export interface WaitingApproval {
  run: OpenRun;
  call: Extract<ToolPart, { state: "approval-requested" }>;
}

export function sideRunsOf(chat: Chat): OpenRun[] {
  return chat.hooks.all("sideRuns").flatMap((sideRuns) => sideRuns());
}

export function waitingApprovals(runs: OpenRun[]): WaitingApproval[] {
  return runs.flatMap((run) => run.calls.flatMap((call) => (call.state === "approval-requested" ? { run, call } : [])));
}
