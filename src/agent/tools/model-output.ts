import type { JSONValue, LanguageModelV4ToolResultOutput } from "@ai-sdk/provider";
import type { ToolResultOutput } from "@ai-sdk/provider-utils";
import { isRecord } from "../../protocol/is-record.ts";
import type { ToolPart } from "../../protocol/messages.ts";
import { logError } from "../../support/log.ts";
import { toJson } from "../../support/values.ts";
import type { Run } from "../loop/run.ts";
import { toFileData } from "../prompt/model-message.ts";
import { callEventOf, lastCallsOf, type MessageRecord, resultEventOf } from "../record/message-record.ts";
import { outcomeOf } from "../record/steps.ts";
import { type ResolvedTool, toolFor } from "./resolve-tools.ts";
import { parseArguments, parseStoredInput } from "./tool-input.ts";

type ContentItem = Extract<ToolResultOutput, { type: "content" }>["value"][number];

/** Applies a tool's `toModelOutput`. The tool has had its effect by now, so a throw must not make the call a failure. */
export async function computeModelOutput(
  run: Run,
  { toModelOutput }: ResolvedTool,
  call: { toolCallId: string; input: unknown; output: unknown },
): Promise<ToolResultOutput | undefined> {
  try {
    const output = await toModelOutput?.(call);
    return output && (toJson(output) as ToolResultOutput);
  } catch (error) {
    logError("toModelOutput failed", error, run.context);
    return unshownResult;
  }
}

const unshownResult = { type: "text", value: "The tool ran, but its result cannot be shown to you." } as const;

/** Applies `toModelOutput` to what clients have answered in the newest step. */
export async function convertClientResults(run: Run): Promise<void> {
  const { reply } = run.host;
  for (const call of lastCallsOf(reply)) {
    const { toolCallId, output } = call;
    const tool = callEventOf(reply, toolCallId)?.needsModelOutput && toolFor(run.tools, call);
    if (!tool || call.state !== "output-available" || resultEventOf(reply, toolCallId)) continue;
    const parsed = await parseStoredInput(tool, reply, call);
    const input = parsed.problem === undefined ? parsed.value : call.input;
    const modelOutput = await computeModelOutput(run, tool, { toolCallId, input, output: structuredClone(output) });
    run.host.commit([], [{ type: "result", toolCallId, modelOutput }]);
  }
}

export function describeDenial(reason?: string): string {
  return `The call was denied, and the tool did not run.${reason ? ` Reason: ${reason}` : ""}`;
}

/** A settled call's result, as the model reads it. */
export function toModelResult(reply: MessageRecord, call: ToolPart, provider = ""): LanguageModelV4ToolResultOutput {
  if (call.state === "output-denied") return { type: "execution-denied", reason: describeDenial(call.approval.reason) };
  const { output = null, errorText } = outcomeOf(reply, call);
  if (errorText !== undefined && !call.providerExecuted) return { type: "error-text", value: `Error: ${errorText}` };
  if (errorText !== undefined) {
    const error = parseArguments(errorText);
    return { type: "error-json", value: isRecord(error) ? (error as JSONValue) : errorText };
  }
  const event = resultEventOf(reply, call.toolCallId);
  const converted = event?.modelOutput;
  if (converted?.type === "content")
    return {
      ...converted,
      value: converted.value.map((item) => toProviderItem(item, provider)),
    } as LanguageModelV4ToolResultOutput;
  if (converted) return converted;
  // The reply was stopped before `toModelOutput` could mask what the client gave.
  if (!event && callEventOf(reply, call.toolCallId)?.needsModelOutput) return unshownResult;
  return typeof output === "string" && output
    ? { type: "text", value: output }
    : { type: "json", value: output as JSONValue };
}

/** Providers take one form of file. Tools may still give any of the AI SDK's older ones, and storage makes a URL a string. */
function toProviderItem(item: ContentItem, provider: string): object {
  if (item.type === "text" || item.type === "custom") return item;
  const { type, data, url, fileId, providerReference, ...fields } = item as Record<string, unknown>;
  const reference =
    typeof fileId === "string" ? { [provider.split(".")[0] ?? ""]: fileId } : (fileId ?? providerReference);
  const given = isRecord(data) && data.type === "url" ? data.url : (data ?? url ?? reference);
  const mediaType = fields.mediaType ?? (String(type).startsWith("image") ? "image" : "application");
  return { ...fields, type: "file", mediaType, data: toFileData(given as string) };
}
