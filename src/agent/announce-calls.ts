import type { LanguageModelV4ToolCall } from "@ai-sdk/provider";
import type { Chunk } from "../protocol/events.ts";
import { newId } from "../protocol/ids.ts";
import { isRecord } from "../protocol/is-record.ts";
import { withDeadline } from "../protocol/wait.ts";
import { judge } from "./guard/judge.ts";
import type { Run } from "./run.ts";
import { describeFailure } from "./run-tool.ts";
import { toolContext } from "./tool-context.ts";
import { check, type ReadyTool, type Toolbox } from "./toolbox.ts";
import { toJson } from "./values.ts";

type CallFields = Pick<Extract<Chunk, { type: "tool-input-start" }>, "dynamic" | "title" | "toolMetadata">;

/** What clients are told about a call's tool. `toolMetadata.client` marks a call that one of them must answer. */
export function callFields(tool: ReadyTool | undefined): CallFields {
  if (!tool) return { dynamic: true };
  const { client: _ours, ...own } = tool.metadata ?? {};
  const toolMetadata = tool.execute || tool.delegate || tool.type === "provider" ? own : { ...own, client: true };
  return {
    ...(tool.type === "dynamic" && { dynamic: true }),
    ...(tool.title && { title: tool.title }),
    ...(Object.keys(toolMetadata).length > 0 && { toolMetadata }),
  };
}

/** Reads a call's arguments; undefined if they are not JSON. */
export function parseArguments(text: string | null | undefined): unknown {
  try {
    return JSON.parse(text?.trim() || "{}") ?? {};
  } catch {
    return undefined;
  }
}

export async function announceCalls(run: Run, tools: Toolbox, calls: LanguageModelV4ToolCall[]): Promise<Chunk[]> {
  const handoffs = calls.filter((call) => tools.get(call.toolName)?.metadata?.handoff);
  return (await Promise.all(calls.map((call) => announceCall(run, tools, call, handoffs.indexOf(call) > 0)))).flat();
}

/** Judges a model's call: it is refused with a reason, or is to run, or is to wait for approval. */
async function announceCall(
  run: Run,
  tools: Toolbox,
  call: LanguageModelV4ToolCall,
  isSecondHandoff: boolean,
): Promise<Chunk[]> {
  const { toolCallId, toolName, providerMetadata } = call;
  const tool = tools.get(toolName);
  const input = parseArguments(call.input);
  const fields = { toolCallId, toolName, ...callFields(tool), ...(providerMetadata && { providerMetadata }) };
  const refuse = (errorText: string): Chunk[] => [
    { type: "tool-input-error", ...fields, input: isRecord(input) ? input : {}, errorText },
  ];

  if (!tool) return refuse(`There is no tool "${toolName}". The tools are: ${[...tools.keys()].join(", ") || "none"}.`);
  if (input === undefined) return refuse("The tool did not run: its arguments were cut off or are not valid JSON.");
  if (!isRecord(input)) return refuse("The tool did not run: its arguments must be a JSON object.");
  if (isSecondHandoff) return refuse("Only the first handoff of a step counts.");
  const { value: passed, block } = await judge(run, { stage: "toolCall", value: { toolName, input } });
  if (block !== undefined) return refuse(`The call was blocked: ${block}`);
  const checked = await check(tool.inputSchema, structuredClone(passed.input));
  if (checked.problem !== undefined)
    return refuse(`The tool did not run, as its input is not valid: ${checked.problem}`);

  const available = { type: "tool-input-available", ...fields, input: toJson(passed.input) } as const;
  try {
    if (!(await needsApproval(run, tool, toolCallId, checked.value))) return [available];
  } catch (error) {
    return refuse(`The tool did not run: ${describeFailure(error, run.context.env)}`);
  }
  // No client may run a call before it is approved, so it is announced again then, without this mark.
  const marked = fields.toolMetadata?.client ? { toolMetadata: { ...fields.toolMetadata, unapproved: true } } : {};
  return [
    { ...available, ...marked },
    { type: "tool-approval-request", approvalId: newId("apr"), toolCallId },
  ];
}

async function needsApproval(run: Run, tool: ReadyTool, toolCallId: string, input: unknown): Promise<boolean> {
  const { needsApproval = false, onInputAvailable } = tool;
  if (typeof needsApproval === "boolean" && !onInputAvailable) return needsApproval;
  const reason = () => new Error("deciding whether it needs approval took too long.");
  return withDeadline({ ms: tool.timeoutMs ?? 120_000, reason, parent: run.host.signal }, async (signal) => {
    const context = toolContext(run, tool, toolCallId, signal);
    await onInputAvailable?.(Object.assign(context, { input }));
    return typeof needsApproval === "function" ? needsApproval(input, context) : needsApproval;
  });
}
