import { PerdureError } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import { countSteps, isSettled, type StopReason, toolNameOf } from "../../protocol/messages.ts";
import { logError } from "../../support/log.ts";
import { toJson } from "../../support/values.ts";
import { unlessAborted, withDeadline } from "../../support/wait.ts";
import type { AgentContext } from "../define/context.ts";
import { checkOutput } from "../guardrails/run-guardrails.ts";
import { closeCalls } from "../loop/end-reply.ts";
import type { Run } from "../loop/run.ts";
import type { RunHost } from "../loop/run-host.ts";
import { kindOf } from "../record/call-kind.ts";
import { resultChunk, textChunks } from "../record/chunks.ts";
import { hasOpenStep, lastCallsOf, type MessageRecord } from "../record/message-record.ts";
import { stepWithoutModel } from "../record/steps.ts";
import type { ResolvedTool } from "../tools/resolve-tools.ts";
import { CallRunner } from "../tools/settle-calls.ts";
import type { WorkflowOptions } from "./define-workflow.ts";
import { Replay, StepError } from "./replay.ts";
import { createSteps } from "./steps.ts";
import { inputOf, parseWorkflowInput, storedInputOf } from "./workflow-input.ts";

type WorkflowCode = Pick<WorkflowOptions<unknown>, "inputSchema" | "run">;

const maxSteps = 1000;
const maxSearchMs = 10_000;

function beginReplay(
  { inputSchema, run }: WorkflowCode,
  reply: MessageRecord,
  text: string,
  { state: _state, ...context }: AgentContext,
  host?: RunHost,
): Replay {
  const replay = new Replay(reply);
  replay.begin(async () => {
    const input = inputSchema ? await parseWorkflowInput(inputSchema, text, reply, host) : text;
    return run({ ...context, input, step: createSteps(replay, reply) });
  });
  return replay;
}

/** Replays a workflow until it asks for this step. On the way its code may await other things, such as an async schema. */
export async function findStep(
  code: WorkflowCode,
  reply: MessageRecord,
  text: string,
  context: AgentContext,
  toolCallId: string,
): Promise<ResolvedTool | undefined> {
  const replay = beginReplay(code, reply, text, context);
  await withDeadline({ ms: maxSearchMs }, async (signal) => {
    for (await replay.catchUp(); !replay.outcome && !replay.tools.has(toolCallId); await replay.catchUp()) {
      if (!replay.nextResult()) await unlessAborted(replay.changed(), signal);
    }
  }).catch(() => {});
  return replay.tools.get(toolCallId);
}

/** Takes a workflow to its end or its next pause. Its steps are the calls of one step of the reply. */
export async function driveWorkflow(code: WorkflowCode, run: Run, interruptedCallIds: Set<string>): Promise<void> {
  const { host, context } = run;
  const { reply } = host;
  const [question] = host.history();
  const text = inputOf(reply, question);
  if (storedInputOf(reply) === undefined) host.commit([], [{ type: "input", text }]);
  if (hasOpenStep(reply)) host.commit([{ type: "finish-step" }], [stepWithoutModel(countSteps(reply.message) - 1)]);
  const replay = beginReplay(code, reply, text, context, host);
  const calls = new CallRunner({ ...run, tools: replay.tools }, interruptedCallIds);

  for (await replay.catchUp(); !replay.outcome; await replay.catchUp()) {
    const announced = replay.takeUnannounced();
    for (const chunk of announced) {
      if (chunk.type !== "tool-input-available" || kindOf(chunk).type !== "approval") continue;
      // What the person is asked to approve is often a model's text.
      const { value, block } = await checkOutput(run, JSON.stringify(chunk.input));
      if (block !== undefined) return end(run, block, "content_filter");
      chunk.input = JSON.parse(value);
    }
    if (announced.length > 0) host.commit(announced);
    if (lastCallsOf(reply).length > maxSteps)
      throw new PerdureError("AGENT_ERROR", `A workflow can have ${maxSteps} steps and calls at most.`);
    calls.start();
    if (replay.nextResult()) continue;
    if (calls.running.size === 0 && replay.tools.size > 0)
      return host.end({ status: "waiting", stopReason: "tool_use" });
    await unlessAborted(
      Promise.race([...calls.running.values(), host.inbox.answered(), replay.changed()]),
      host.signal,
    );
  }
  if ("value" in replay.outcome) return endWithResult(run, replay.outcome.value);
  // Steps that are under way finish first, so that a retry need not guess at their effects.
  await Promise.all(calls.running.values());
  throw recordFailure(run, replay.outcome.error);
}

/** Marks what `retry` is to do again: the step that failed, and those that the failure leaves unanswered. */
function recordFailure({ host, agent, context }: Run, error: unknown): unknown {
  const fatal = error instanceof StepError ? [error.call] : [];
  const toolCallIds = [...fatal, ...lastCallsOf(host.reply).filter((call) => !isSettled(call))].map(
    (call) => call.toolCallId,
  );
  host.commit([], [{ type: "redo", toolCallIds }]);
  if (!(error instanceof StepError)) return error;
  const where = `The workflow "${agent.name}" failed at its step "${toolNameOf(error.call)}"`;
  logError(where, error.message, context);
  return new PerdureError("AGENT_ERROR", `${where}; the log has the cause.`);
}

async function endWithResult(run: Run, result: unknown): Promise<void> {
  const isObject = result !== undefined && typeof result !== "string";
  const { value: text, block } = await checkOutput(
    run,
    isObject ? JSON.stringify(toJson(result)) : String(result ?? ""),
  );
  if (block !== undefined) end(run, block, "content_filter");
  else end(run, text, "end_turn", isObject);
}

function end({ host }: Run, text: string, stopReason: StopReason, isOutput = false): void {
  // Close the calls that lost a race before a new step opens. A sleep or a wait for an event is closed without an
  // error.
  const timers = lastCallsOf(host.reply).filter(
    (call) => !isSettled(call) && ["sleep", "event"].includes(kindOf(call).type),
  );
  const closing = closeCalls(host.reply).map((chunk) =>
    "toolCallId" in chunk && timers.some((call) => call.toolCallId === chunk.toolCallId)
      ? resultChunk(chunk.toolCallId, {})
      : chunk,
  );
  if (closing.length > 0) host.commit(closing);
  const { message } = host.reply;
  const chunks: Chunk[] = [{ type: "start-step" }, ...textChunks(message.parts.length + 1, text)];
  if (isOutput) chunks.push({ type: "data-output", id: `output-${countSteps(message) + 1}`, data: JSON.parse(text) });
  host.end({ status: "completed", stopReason }, chunks);
}
