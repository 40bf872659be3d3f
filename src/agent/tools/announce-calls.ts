import type { LanguageModelV4ToolCall } from "@ai-sdk/provider";
import type { Chunk } from "../../protocol/events.ts";
import { newId } from "../../protocol/ids.ts";
import { isRecord } from "../../protocol/is-record.ts";
import { logError } from "../../support/log.ts";
import { toJson } from "../../support/values.ts";
import { withDeadline } from "../../support/wait.ts";
import { defaultToolTimeoutMs } from "../define/define-tool.ts";
import type { GuardedCall } from "../guardrails/guardrails.ts";
import { runGuardrails } from "../guardrails/run-guardrails.ts";
import type { Run } from "../loop/run.ts";
import type { ModelAnswer } from "../loop/stream-answer.ts";
import type { InternalEvent } from "../record/internal-event.ts";
import type { ResolvedTool, ResolvedTools } from "./resolve-tools.ts";
import { describeFailure } from "./run-tool.ts";
import { toolContext } from "./tool-context.ts";
import { findRoundedInteger, parseArguments, parseToolInput } from "./tool-input.ts";

type CallFields = Pick<Extract<Chunk, { type: "tool-input-start" }>, "dynamic" | "title" | "toolMetadata">;

interface Announcement {
  chunks: Chunk[];
  internalEvents: InternalEvent[];
}

/** What clients are told about a call's tool. `toolMetadata.client` marks a call that one of them must answer. */
export function callFields(
  tool: ResolvedTool | undefined,
  { providerExecuted, dynamic }: { providerExecuted?: boolean; dynamic?: boolean } = {},
): CallFields {
  if (!tool) return { dynamic: true };
  const { client: _ours, ...own } = tool.metadata ?? {};
  if (tool.approver === "staff") own.needsStaff = true;
  const toolMetadata = tool.execute || tool.subAgent || providerExecuted ? own : { ...own, client: true };
  return {
    ...((tool.type === "dynamic" || (providerExecuted && dynamic)) && { dynamic: true }),
    ...(tool.title && { title: tool.title }),
    ...(Object.keys(toolMetadata).length > 0 && { toolMetadata }),
  };
}

/** Decides on each of an answer's calls: it is refused with a reason, or is to run, or is to wait for approval. */
export async function announceCalls(
  run: Run,
  { writer: { calls }, prepared, finish }: ModelAnswer,
): Promise<Announcement> {
  const { tools, adapted } = prepared;
  const findObstacle = () => {
    if (finish.finishReason.unified === "length") return "The tool did not run: the answer with its call was cut off.";
    if (finish.finishReason.unified === "content-filter") return "The tool did not run: the answer was filtered.";
    if (adapted.call.toolChoice?.type === "none") return "The tool did not run: no tool may be called in this step.";
    return undefined;
  };
  const names = calls.map((call) => call.toolName);
  const all = await Promise.all(
    calls.map((call, index) => announceCall(run, tools, call, names.slice(0, index), findObstacle())),
  );
  return {
    chunks: all.flatMap(({ chunks }) => chunks),
    internalEvents: all.flatMap(({ internalEvents }) => internalEvents),
  };
}

async function announceCall(
  run: Run,
  tools: ResolvedTools,
  call: LanguageModelV4ToolCall,
  earlierTools: string[],
  obstacle?: string,
): Promise<Announcement> {
  const { toolCallId, toolName, providerMetadata } = call;
  const tool = tools.get(toolName);
  const given = parseArguments(call.input);
  // OpenAI's custom tools take free text.
  const isText = typeof given === "string" && tool?.type === "provider";
  const fields = { toolCallId, toolName, ...callFields(tool), ...(providerMetadata && { providerMetadata }) };
  const refuse = (errorText: string): Announcement => ({
    chunks: [{ type: "tool-input-error", ...fields, input: isRecord(given) || isText ? given : {}, errorText }],
    internalEvents: [],
  });
  if (!tool) return refuse(`There is no tool "${toolName}". The tools are: ${[...tools.keys()].join(", ") || "none"}.`);
  if (given === undefined) return refuse("The tool did not run: its arguments were cut off or are not valid JSON.");
  if (!isRecord(given) && !isText) return refuse("The tool did not run: its arguments must be a JSON object.");
  if (obstacle) return refuse(obstacle);
  const rounding = findRoundedInteger(call.input);
  if (rounding) return refuse(`The tool did not run: ${rounding}`);

  const guarded = { toolName, input: isRecord(given) ? given : { input: given } };
  const isHandoff = (name: string) => run.tools.get(name)?.metadata?.handoff;
  if (isHandoff(toolName) && earlierTools.some(isHandoff)) return refuse("Only the first handoff of a step counts.");
  const { value: passed, block } = await runGuardrails<GuardedCall>(run, { stage: "toolCall", value: guarded });
  if (block !== undefined) return refuse(`The call was blocked: ${block}`);
  const parsed = await parseToolInput(tool, isText ? passed.input.input : passed.input);
  if (parsed.problem !== undefined) return refuse(`The tool did not run, as its input is not valid: ${parsed.problem}`);

  const available = { type: "tool-input-available", ...fields, input: parsed.shown } as const;
  const needsModelOutput = (fields.toolMetadata?.client && tool.toModelOutput && true) || undefined;
  const { rawInput } = parsed;
  const callEvent = {
    type: "call",
    toolCallId,
    rawInput,
    needsModelOutput,
    showsParsedInput: isRecord(toJson(parsed.value)),
  } as const;
  try {
    if (!(await needsApproval(run, tool, toolCallId, parsed.value)))
      return { chunks: [available], internalEvents: rawInput !== undefined || needsModelOutput ? [callEvent] : [] };
  } catch (error) {
    return refuse(`The tool did not run: ${describeFailure(error, run.context.env)}`);
  }
  // No client may run a call before it is approved, so it is announced again then, without this mark.
  const marked = fields.toolMetadata?.client ? { toolMetadata: { ...fields.toolMetadata, unapproved: true } } : {};
  const request: Chunk = { type: "tool-approval-request", approvalId: newId("apr"), toolCallId };
  return { chunks: [{ ...available, ...marked }, request], internalEvents: [callEvent] };
}

export async function needsApproval(
  run: Run,
  tool: ResolvedTool,
  toolCallId: string,
  input: unknown,
): Promise<boolean> {
  const { needsApproval = tool.approver === "staff", onInputAvailable } = tool;
  if (typeof needsApproval === "boolean" && !onInputAvailable) return needsApproval;
  const reason = () => new Error("deciding whether it needs approval took too long.");
  return withDeadline(
    { ms: tool.timeoutMs ?? defaultToolTimeoutMs, reason, parent: run.host.signal },
    async (signal) => {
      const context = toolContext(run, tool, toolCallId, signal);
      await onInputAvailable?.(Object.assign(context, { input }));
      return typeof needsApproval === "function" ? needsApproval(input, context) : needsApproval;
    },
  );
}

/** An AI SDK tool may watch its input arrive. It cannot hold up or fail the model's call. */
export function notifyTool(
  run: Run,
  tool: ResolvedTool | undefined,
  toolCallId: string,
  hook: "onInputStart" | "onInputDelta",
  inputTextDelta = "",
): void {
  if (!tool?.[hook]) return;
  const context = Object.assign(toolContext(run, tool, toolCallId, run.host.signal), { inputTextDelta });
  (async () => tool[hook]?.(context))().catch((error) => logError(`${hook} failed`, error, context));
}
