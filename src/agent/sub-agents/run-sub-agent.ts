import { lastStepOf, type ToolPart, textOf } from "../../protocol/messages.ts";
import { resultOf } from "../../protocol/result.ts";
import { makeAgent, mayUse } from "../define/find-agent.ts";
import { closeCalls, reopenReply } from "../loop/end-reply.ts";
import type { Run } from "../loop/run.ts";
import { outermostOf } from "../loop/run.ts";
import { hasOpenStep, internalEventsOf, type MessageRecord } from "../record/message-record.ts";
import type { SubAgentSpec } from "../tools/resolve-tools.ts";
import { checkStateFits } from "../tools/state.ts";
import { createSubAgentHost } from "./sub-agent-host.ts";
import { subAgentQuestionOf, subAgentReplyOf } from "./sub-agent-reply.ts";
import { TimeLimit } from "./time-limit.ts";

const maxDepth = 4;

interface SubAgentCall {
  call: ToolPart;
  input: unknown;
  wasInterrupted: boolean;
  isShown: boolean;
}

/** Takes a sub-agent from wherever it stands to its answer. Undefined means that it waits. */
export async function runSubAgent(
  run: Run,
  subAgent: SubAgentSpec,
  { call, input, wasInterrupted, isShown }: SubAgentCall,
): Promise<{ output: unknown } | undefined> {
  const { host: parent, context } = run;
  if (depthOf(run) >= maxDepth) throw new Error(`Sub-agents can be nested ${maxDepth} deep at most.`);
  const agent = await makeAgent(subAgent.agent, context);
  if (!(await mayUse(agent, context.user))) throw new Error(`This user may not use the agent "${agent.name}".`);

  checkStateFits(agent, parent.services.state());

  const callId = call.toolCallId;
  const child = subAgentReplyOf(parent.reply, callId);
  const position = parent.reply.message.parts.findIndex((part) => "toolCallId" in part && part.toolCallId === callId);
  const host = createSubAgentHost(
    parent,
    { parent: parent.reply, child, callId, position, isShown },
    subAgentQuestionOf(subAgent, call, input),
  );
  const status = () => child.message.metadata?.status;
  // Only a sub-agent that was running at the crash or interrupt can have calls whose outcome is unknown.
  const hasInterruptedCalls = wasInterrupted && status() === "running";
  const limit = new TimeLimit(host, outermostOf(run).host.reply, subAgent.timeoutMs);
  if (status() === undefined) {
    host.commit(
      [{ type: "start", messageMetadata: { createdAt: Date.now(), agent: agent.name, status: "running" } }],
      limit.begin(),
    );
  } else if (
    status() !== "completed" &&
    !internalEventsOf(parent.reply, "child").some((event) => event.toolCallId === callId)
  ) {
    // A retried workflow step takes over the earlier try's reply. Clients cannot answer that try's calls, so close
    // them.
    host.commit([...closeCalls(child), reopenReply(child)], limit.begin());
  } else if (status() === "waiting") {
    host.commit([reopenReply(child)], limit.afterWaitSince(child.message.metadata?.finishedAt ?? Date.now()));
  }
  if (status() === "running") {
    if (hasOpenStep(child)) host.withdraw();
    await limit.enforce((limited) =>
      run.runAgent(limited, { agent, env: context.env, wasInterrupted: hasInterruptedCalls, outer: run }),
    );
  }
  parent.signal.throwIfAborted();
  return status() === "waiting" ? undefined : { output: answerIn(child, agent.outputSchema !== undefined) };
}

function depthOf({ outer }: Run): number {
  return outer ? depthOf(outer) + 1 : 0;
}

function answerIn({ message }: MessageRecord, needsOutput: boolean): unknown {
  const { error, output, stopReason, text } = resultOf({ chatId: "", runId: "" }, message, "completed");
  const last = textOf({ parts: lastStepOf(message) });
  if (error) throw new Error(error);
  if (message.parts.some((part) => part.type === "data-output")) return output;
  if (stopReason === "max_steps") {
    throw new Error(
      `The agent did not finish: it used up its steps (max_steps).${last && ` Its last words were: ${last}`}`,
    );
  }
  if (stopReason === "content_filter" || stopReason === "refusal" || needsOutput) {
    throw new Error(last || `The agent ended with no answer (${stopReason}).`);
  }
  return (
    (last || text) + (stopReason === "max_tokens" ? "\n\n[The agent did not finish: its answer was cut off here.]" : "")
  );
}
