import type { ChatMessage } from "../../protocol/messages.ts";
import { countSteps, isToolPart, noUsage, type Part, type ToolPart, toolNameOf } from "../../protocol/messages.ts";
import type { Step } from "../define/define-agent.ts";
import { isModelsCall, madeBy } from "./call-kind.ts";
import type { InternalEventOf } from "./internal-event.ts";
import { internalEventsOf, type MessageRecord, resultEventOf } from "./message-record.ts";

/** One step's parts, each with its position in the message, and its `step` event if its model call finished. */
export interface StoredStep {
  parts: [index: number, part: Part][];
  event?: InternalEventOf<"step">;
}

/** A reply's steps. The first holds whatever came before any `step-start`. */
export function splitSteps(reply: MessageRecord): StoredStep[] {
  const internalEvents = new Map(internalEventsOf(reply, "step").map((event) => [event.step, event]));
  const steps: StoredStep[] = [{ parts: [] }];
  for (const [index, part] of reply.message.parts.entries()) {
    if (part.type === "step-start") steps.push({ parts: [], event: internalEvents.get(steps.length - 1) });
    else steps.at(-1)?.parts.push([index, part]);
  }
  return steps;
}

/** Finishes a step whose calls no model has made, such as a workflow's. */
export function stepWithoutModel(step: number): InternalEventOf<"step"> {
  const finishReason = { unified: "tool-calls", raw: undefined } as const;
  const now = Date.now();
  return { type: "step", step, provider: "", modelId: "", finishReason, usage: noUsage, start: now, end: now };
}

/** The real outcome of a call, which clients may not have been shown. */
export function outcomeOf(reply: MessageRecord, call: ToolPart): { output?: unknown; errorText?: string } {
  return resultEventOf(reply, call.toolCallId)?.withheld ?? { output: call.output, errorText: call.errorText };
}

/** The finished steps in the AI SDK's shape, with the fields that the journal can give. */
export function stepsOf(reply: MessageRecord): Step[] {
  const finished = splitSteps(reply).flatMap(({ parts, event }) => (event ? [{ parts, event }] : []));
  return finished.map(({ parts: indexed, event }, stepNumber) => {
    const parts = indexed.map(([, part]) => part);
    const calls = parts.filter(isToolPart).filter(isModelsCall);
    const named = (call: ToolPart) => ({ toolCallId: call.toolCallId, toolName: toolNameOf(call), input: call.input });
    const toolCalls = calls.map((call) => ({ type: "tool-call", ...named(call) }));
    const toolResults = calls
      .filter((call) => call.state === "output-available")
      .map((call) => ({ type: "tool-result", ...named(call), output: outcomeOf(reply, call).output }));
    const texts = parts.flatMap((part) => (part.type === "text" ? [{ type: "text", text: part.text }] : []));
    return {
      stepNumber,
      model: { provider: event.provider, modelId: event.modelId },
      content: [...texts, ...toolCalls, ...toolResults],
      text: texts.map((part) => part.text).join(""),
      toolCalls,
      toolResults,
      finishReason: event.finishReason.unified,
      rawFinishReason: event.finishReason.raw,
      usage: event.usage,
    } as unknown as Step;
  });
}

/**
 * From how many points a reply can be done again: one before each model call. A workflow has only its start, since a
 * copy of its steps would hold their approvals, and each copy could then have the approved effect.
 */
export function countCheckpoints(message: ChatMessage): number {
  const isWorkflow = message.parts.some((part) => isToolPart(part) && madeBy(part) === "workflow");
  return isWorkflow ? 1 : countSteps(message);
}
