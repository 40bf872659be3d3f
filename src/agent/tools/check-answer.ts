import { type Actor, authorize, isAllowed } from "../../access/policy.ts";
import { invalid, PerdureError } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import type { Form } from "../../protocol/forms.ts";
import { isSameUser, needsStaff, type ToolPart, toolNameOf } from "../../protocol/messages.ts";
import type { CallAnswer } from "../../protocol/parse-chat-request.ts";
import { shorten, toResult } from "../../support/values.ts";
import type { Agent } from "../define/define-agent.ts";
import { agentGone, permits } from "../define/find-agent.ts";
import { isClientCall, kindOf } from "../record/call-kind.ts";
import { announceAgain, approvalChunk, notRunChunk, resultChunk } from "../record/chunks.ts";
import { isRequestedBy, requestOf } from "../record/message-record.ts";
import { findTool, type Turn } from "./find-tool.ts";
import { formChecks } from "./form-calls.ts";
import { type ResolvedTool, toolGone, toolUnavailable } from "./resolve-tools.ts";
import { parseStoredInput } from "./tool-input.ts";
import { validateValue } from "./validate-value.ts";

/** What an answer adds to the reply. With `failure`, the run cannot go on after it. */
export interface CheckedAnswer {
  chunks: Chunk[];
  failure?: PerdureError;
}

export interface Answering {
  /** Its agent is missing if that is no longer deployed. */
  turn: Omit<Turn, "agent"> & { agent?: Agent };
  actor: Actor;
  call: ToolPart;
}

type Approval = Extract<CallAnswer, { type: "approve" }>;
type ClientResult = Extract<CallAnswer, { type: "tool-result" }>;

/** Checks who decides, against the stored call. The client's copy of the arguments counts for nothing. */
export async function checkApproval(answering: Answering, approval: Approval): Promise<CheckedAnswer> {
  const { actor, call } = answering;
  const chunks = [approvalChunk(call, approval)];
  const usualAction = approval.approved ? "approve" : "deny";
  if (!needsStaff(call) && isAllowed(actor, usualAction)) return { chunks };
  const tool = await lookUpTool(answering);
  const isFound = tool !== undefined && !(tool instanceof PerdureError);
  // A deploy can make a waiting approval one for staff, but cannot hand it to the visitor.
  const isForStaff = needsStaff(call) || (isFound && tool.approver === "staff");
  // With no definition, nobody can tell who may approve. An answer then only ends the wait, as the call fails.
  const isApproverUnknown = tool === undefined && kindOf(call).type === "approval" && approval.approved;
  const isDefaultApprover = isForStaff || (!actor.staff && isSameUser(actor.user, actor.owner));
  const isApprover =
    isFound && tool.canApprove ? await askCanApprove(answering, tool) : isDefaultApprover && !isApproverUnknown;
  const refusal = isForStaff && !actor.staff ? undefined : `You may not approve this call of "${toolNameOf(call)}".`;
  authorize(actor, isForStaff ? "decide-for-site" : usualAction, { isApprover }, refusal);
  if (!approval.approved) return { chunks };
  if (isFound) return { chunks: isClientCall(call) ? [...chunks, announceAgain(call)] : chunks };
  if (tool || call.type !== "dynamic-tool")
    return { chunks: [...chunks, notRunChunk(call)], failure: tool ?? toolGone(call) };
  return { chunks: [...chunks, resultChunk(call.toolCallId, { errorText: toolUnavailable(call) })] };
}

async function askCanApprove({ turn: { reply }, actor, call }: Answering, tool: ResolvedTool): Promise<boolean> {
  const parsed = await parseStoredInput(tool, reply, call);
  const input = "value" in parsed ? parsed.value : call.input;
  const pending = {
    toolName: toolNameOf(call),
    toolCallId: call.toolCallId,
    input,
    requester: requestOf(reply).caller.user,
  };
  return permits("canApprove", () => tool.canApprove?.(actor.user, pending) ?? false);
}

/** Checks a client tool's result. A stock client cannot correct an invalid one, so its callers pass "tell-model". */
export async function checkClientResult(
  answering: Answering,
  result: ClientResult,
  ifInvalid: "refuse" | "tell-model",
): Promise<CheckedAnswer> {
  const { turn, actor } = answering;
  const refusal = "Only the person who asked for a reply can answer its client tools.";
  authorize(actor, "continue-run", { isOwn: isRequestedBy(turn.reply, actor.user) }, refusal);
  const accept = ({ toolCallId, output, errorText }: ClientResult) => ({
    chunks: [resultChunk(toolCallId, { output: toResult(output), errorText: errorText && shorten(errorText, 4000) })],
  });

  const { toolMetadata, input } = answering.call;
  // A form that a running call has asked for is no tool's call.
  const tool = toolMetadata?.form && toolMetadata.parent ? undefined : await lookUpTool(answering);
  if (result.errorText !== undefined || tool instanceof PerdureError) return accept(result);
  const checked = tool?.outputSchema
    ? await validateValue(tool.outputSchema, result.output)
    : {
        value: result.output,
        problem: toolMetadata?.form ? formChecks.findProblem?.(input as Form, result.output) : undefined,
      };
  if (checked.problem === undefined) return accept({ ...result, output: checked.value });
  const errorText = `The tool's result is not valid: ${checked.problem}`;
  if (ifInvalid === "refuse") throw invalid(errorText);
  return accept({ ...result, errorText });
}

/** Gives the error, rather than throwing it, if an agent on the way to the tool is no longer deployed. */
async function lookUpTool({
  turn: { agent, ...turn },
  call,
}: Answering): Promise<ResolvedTool | PerdureError | undefined> {
  if (!agent) return agentGone(requestOf(turn.reply).options.agent);
  return findTool({ ...turn, agent }, call).catch((error) => {
    if (error instanceof PerdureError && error.code === "UNKNOWN_AGENT") return error;
    throw error;
  });
}
