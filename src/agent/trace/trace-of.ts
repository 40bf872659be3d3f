import { stopReasonOf } from "../../models/finish.ts";
import { addUsage, isToolPart, noUsage, type ToolPart, toolNameOf } from "../../protocol/messages.ts";
import type { Span } from "../../protocol/trace.ts";
import { isSubAgentsCall, kindOf, madeBy } from "../record/call-kind.ts";
import { internalEventsOf, type MessageRecord, usageIn } from "../record/message-record.ts";
import { subAgentReplyOf } from "../sub-agents/sub-agent-reply.ts";
import { isWorkflowReply } from "../workflows/workflow-input.ts";

/** A reply's tree of work. It is read from the internal events that the run has stored anyway, and so costs no row. */
export function traceOf(reply: MessageRecord, isOver = false): Span {
  const {
    id,
    parts,
    metadata: { createdAt = 0, finishedAt = null, status = "running", agent = "" } = {},
  } = reply.message;
  const isEnded = status !== "running" && status !== "waiting" && status !== "interrupted";
  const steps = internalEventsOf(reply, "step");
  const calls = parts.filter(isToolPart).filter((call) => !isSubAgentsCall(call));
  const marks = Map.groupBy(internalEventsOf(reply, "mark"), (mark) => mark.toolCallId);
  // The sort is stable, so spans that start at the same time keep this order.
  const children: Span[] = [
    ...internalEventsOf(reply, "span").map(({ span }) => span),
    ...steps.flatMap(({ modelId: name, provider, start, end, usage, finishReason }) =>
      name ? { kind: "model" as const, name, provider, start, end, usage, outcome: stopReasonOf(finishReason) } : [],
    ),
    ...calls.map((call) => {
      const callMarks = marks.get(call.toolCallId) ?? [];
      // The provider's own calls have no times apart from their model call's.
      const end = callMarks.find((mark) => mark.settles)?.at ?? (call.providerExecuted ? createdAt : null);
      return spanOfCall(reply, call, callMarks[0]?.at ?? createdAt, end);
    }),
  ].sort((a, b) => a.start - b.start);
  return {
    kind: isWorkflowReply(reply) ? "workflow" : "agent",
    name: agent,
    id,
    start: createdAt,
    end: isEnded ? finishedAt : null,
    outcome: isOver && !isEnded ? "stopped" : status,
    usage: usageIn(reply.internalEvents),
    children,
  };
}

function spanOfCall(reply: MessageRecord, call: ToolPart, start: number, end: number | null): Span {
  const kind = kindOf(call);
  const outcome =
    end === null
      ? "open"
      : ({ "output-error": "failed", "output-denied": "denied" }[call.state as string] ?? "completed");
  const span: Span = {
    kind: kind.type === "handoff" ? "handoff" : madeBy(call) === "workflow" ? "step" : "tool",
    name: kind.type === "handoff" ? kind.agent : toolNameOf(call),
    id: call.toolCallId,
    start,
    end,
    outcome,
  };
  const child = kind.type === "sub-agent" ? subAgentReplyOf(reply, call.toolCallId) : undefined;
  if (!child?.message.metadata) return span;
  // A stop settles a sub-agent's call but does not end its reply, so its open spans end with the call.
  const inner = traceOf(child, end !== null);
  // The meter counts its calls with the reply that it works for.
  inner.usage = inner.children?.reduce((sum, { usage = noUsage }) => addUsage(sum, usage), noUsage);
  return { ...span, usage: inner.usage, children: [end === null ? inner : endOpenSpans(inner, end)] };
}

function endOpenSpans(span: Span, end: number): Span {
  return span.end !== null ? span : { ...span, end, children: span.children?.map((child) => endOpenSpans(child, end)) };
}

export function* flatten(span: Span, parent?: Span): Generator<{ span: Span; parent?: Span }> {
  yield { span, parent };
  for (const child of span.children ?? []) yield* flatten(child, span);
}
