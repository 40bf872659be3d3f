import type { Chunk } from "../../protocol/events.ts";
import { newId, sha256 } from "../../protocol/ids.ts";
import { isRecord } from "../../protocol/is-record.ts";
import { type ToolPart, toolNameOf } from "../../protocol/messages.ts";
import { toJson } from "../../support/values.ts";
import type { Run } from "../loop/run.ts";
import type { InternalEvent } from "../record/internal-event.ts";
import { callEventOf, internalEventsOf, lastCallsOf, type MessageRecord, requestOf } from "../record/message-record.ts";
import { stepWithoutModel } from "../record/steps.ts";
import { callFields, needsApproval } from "./announce-calls.ts";
import type { ResolvedTool, ResolvedTools } from "./resolve-tools.ts";

const underWay = "This is under way in the background, and has no result yet. That will come in a later message.";

/** In a chat's own run, a background tool only starts its task. A sub-agent and a run with no chat wait for it as usual. */
export function adaptBackgroundTools(run: Run, tools: ResolvedTools): void {
  const { startTask, isBackground } = run.host.services;
  for (const [name, tool] of tools) {
    const isServers = tool.execute || tool.subAgent || tool.type === "provider";
    // No page is sure to be open while a task runs.
    if (isBackground && (!isServers || tool.metadata?.action)) tools.delete(name);
    else if (tool.background && isServers && startTask && !isBackground && !run.outer)
      tools.set(name, starterOf(run, tool));
  }
}

function starterOf(run: Run, tool: ResolvedTool): ResolvedTool {
  const { type, title, description, inputSchema, inputExamples, strict, providerOptions, personal } = tool;
  const { agent: _agent, action: _action, ...metadata } = tool.metadata ?? {};
  return {
    ...{ type, title, description, inputSchema, inputExamples, strict, providerOptions, personal },
    metadata: { ...metadata, startsTask: true },
    idempotent: true,
    async execute(input, { toolCallId, idempotencyKey }) {
      const taskId = `task_${(await sha256(idempotencyKey)).slice(0, 20)}`;
      const mustWait = await needsApproval(run, tool, toolCallId, input);
      run.host.services.startTask?.(taskId, ...firstCommitOfTask(run.host.reply, tool, toolCallId, input, mustWait));
      return { taskId, status: underWay };
    },
  };
}

/**
 * A task begins as a reply whose one finished step has only this call. It has the id of the reply that made the call,
 * and so the same idempotency key, and that reply's route, by which its tool is found again.
 */
function firstCommitOfTask(
  reply: MessageRecord,
  tool: ResolvedTool,
  toolCallId: string,
  input: unknown,
  mustWait: boolean,
): [Chunk[], InternalEvent[]] {
  const call = lastCallsOf(reply).find((part) => part.toolCallId === toolCallId) as ToolPart;
  const messageMetadata = { agent: reply.message.metadata?.agent };
  const approval: Chunk[] = mustWait ? [{ type: "tool-approval-request", approvalId: newId("apr"), toolCallId }] : [];
  const chunks: Chunk[] = [
    { type: "start", messageId: reply.message.id, messageMetadata },
    { type: "start-step" },
    { type: "tool-input-available", toolCallId, toolName: toolNameOf(call), input: call.input, ...callFields(tool) },
    ...approval,
  ];
  const { rawInput } = callEventOf(reply, toolCallId) ?? {};
  const internalEvents: InternalEvent[] = [
    requestOf(reply),
    ...internalEventsOf(reply, "handoff").slice(-1),
    stepWithoutModel(0),
    { type: "call", toolCallId, rawInput, showsParsedInput: isRecord(toJson(input)) },
  ];
  return [chunks, internalEvents];
}
