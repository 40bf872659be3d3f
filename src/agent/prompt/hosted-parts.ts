import type { LanguageModelV4ToolApprovalResponsePart, LanguageModelV4ToolResultPart } from "@ai-sdk/provider";
import type { AssistantMessage } from "../../models/prompt-edits/edit-messages.ts";
import { describeHostedPart } from "../../models/prompt-edits/hosted-tools.ts";
import { fixedLimits } from "../../protocol/limits.ts";
import { isSettled, isToolPart, type ToolPart, toolNameOf } from "../../protocol/messages.ts";
import { fieldAt } from "../guardrails/client-fields.ts";
import { hostedCallInterrupted } from "../loop/end-reply.ts";
import type { InternalEventOf } from "../record/internal-event.ts";
import { internalEventsOf, type MessageRecord } from "../record/message-record.ts";
import { describeDenial, toModelResult } from "../tools/model-output.ts";
import { isOwnStep, type RenderContext } from "./render-context.ts";

// The calls of tools that the provider ran, as a prompt holds them.

function isCurrentReply({ run }: RenderContext, reply: MessageRecord): boolean {
  return reply.message.id === run.host.reply.message.id;
}

/** A provider's own result cannot be shortened, and a generated image would take the whole budget. */
function fitsInPrompt(call: ToolPart): boolean {
  return JSON.stringify(call.output ?? null).length <= fixedLimits.toolResultChars;
}

function toResultPart(reply: MessageRecord, call: ToolPart): LanguageModelV4ToolResultPart {
  // Only the provider that asked gets a client's reason, as the guardrails leave it.
  const denial = call.state === "output-denied" && ({ type: "execution-denied", reason: describeDenial() } as const);
  const providerOptions =
    ("resultProviderMetadata" in call && call.resultProviderMetadata) || call.callProviderMetadata;
  const ids = { toolCallId: call.toolCallId, toolName: toolNameOf(call) };
  return {
    type: "tool-result",
    ...ids,
    output: denial || toModelResult(reply, call),
    ...(providerOptions && { providerOptions }),
  };
}

/**
 * The call, and its result unless `hostedResultsIn` places that. Any model but the one that made the call gets both as
 * text.
 */
export function toHostedParts(
  rendering: RenderContext,
  reply: MessageRecord,
  call: ToolPart,
  isOwn: boolean,
): AssistantMessage["content"] {
  const { toolCallId, input, callProviderMetadata: providerOptions } = call;
  const fields = { toolCallId, toolName: toolNameOf(call), input, providerExecuted: true };
  const callPart = { type: "tool-call" as const, ...fields, ...(providerOptions && { providerOptions }) };
  if (!isSettled(call)) return isOwn && isCurrentReply(rendering, reply) ? [callPart] : [];
  if (call.state === "output-denied" && isOwn) return [callPart];
  const result = toResultPart(reply, call);
  if (!isOwn || !fitsInPrompt(call) || call.errorText === hostedCallInterrupted) {
    return [{ type: "text", text: describeHostedPart(callPart) + describeHostedPart(result) }];
  }
  const hasOwnPlace = (event: InternalEventOf<"step">) =>
    isOwnStep(rendering, event) && event.hostedResults?.some((position) => position.toolCallId === toolCallId);
  return isCurrentReply(rendering, reply) && internalEventsOf(reply, "step").some(hasOwnPlace)
    ? [callPart]
    : [callPart, result];
}

/**
 * While its turn lasts, a provider needs each result back where it gave it, which may be in a later step than the call.
 * In later turns the result follows its call, as in the AI SDK.
 */
export function hostedResultsIn(
  rendering: RenderContext,
  reply: MessageRecord,
  { hostedResults = [] }: InternalEventOf<"step">,
): { before: number; part: LanguageModelV4ToolResultPart }[] {
  if (!isCurrentReply(rendering, reply)) return [];
  const calls = reply.message.parts.filter(isToolPart);
  return hostedResults.flatMap(({ toolCallId, before }) => {
    const call = calls.find((part) => part.toolCallId === toolCallId);
    return call && isSettled(call) && fitsInPrompt(call) ? { before, part: toResultPart(reply, call) } : [];
  });
}

/** An approval is sent once. With nothing stored at the provider, sending it again would run the tool again. */
export function toApprovalResponse(
  rendering: RenderContext,
  reply: MessageRecord,
  { approval }: ToolPart,
  event: InternalEventOf<"step">,
): LanguageModelV4ToolApprovalResponsePart[] {
  if (approval?.approved === undefined) return [];
  const { id: approvalId, approved, reason: given } = approval;
  const reason = given && (rendering.fields.replacementOf(() => fieldAt(approvalId, "tool-result", given)) ?? given);
  const isUnsent = isCurrentReply(rendering, reply) && internalEventsOf(reply, "step").at(-1) === event;
  return isUnsent || !approved ? [{ type: "tool-approval-response", approvalId, approved, reason }] : [];
}
