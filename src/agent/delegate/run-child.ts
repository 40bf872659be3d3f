import { lastStepOf, type ToolPart, textOf } from "../../protocol/messages.ts";
import { resultOf } from "../../protocol/result.ts";
import { closeCalls, reopenReply } from "../end-reply.ts";
import { type Entry, hasOpenStep, notesOf } from "../entry.ts";
import { makeAgent, mayUse } from "../find-agent.ts";
import type { Run } from "../run.ts";
import { runAgent } from "../run-agent.ts";
import { checkStateFits } from "../state.ts";
import type { Delegate } from "../toolbox.ts";
import { childOf, questionOf } from "./child.ts";
import { childHost } from "./child-host.ts";

const maxDepth = 4;

interface ChildCall {
  call: ToolPart;
  input: unknown;
  wasCaught: boolean;
  isShown: boolean;
}

/** Takes a sub-agent from wherever it stands to its answer. Undefined means that it waits. */
export async function runChild(
  run: Run,
  delegate: Delegate,
  { call, input, wasCaught, isShown }: ChildCall,
): Promise<{ output: unknown } | undefined> {
  const { host: parent, context } = run;
  if (parent.depth >= maxDepth) throw new Error(`Sub-agents can be nested ${maxDepth} deep at most.`);
  const agent = await makeAgent(delegate.agent, context);
  if (!(await mayUse(agent, context.user))) throw new Error(`This user may not use the agent "${agent.name}".`);

  checkStateFits(agent, parent.state());

  const callId = call.toolCallId;
  const child = childOf(parent.reply, callId);
  const position = parent.reply.message.parts.findIndex((part) => "toolCallId" in part && part.toolCallId === callId);
  const host = childHost(
    parent,
    { parent: parent.reply, child, callId, position, isShown },
    questionOf(delegate, call, input),
  );
  const status = () => child.message.metadata?.status;
  // Only a sub-agent that was at work when the break came can have calls whose outcome is unknown.
  const afterBreak = wasCaught && status() === "running";
  if (status() === undefined) {
    host.commit([{ type: "start", messageMetadata: { createdAt: Date.now(), agent: agent.name, status: "running" } }]);
  } else if (status() !== "completed" && !notesOf(parent.reply, "child").some((note) => note.toolCallId === callId)) {
    // The first turn of a step that is done again. Nobody is shown its earlier calls any more, so none can be answered.
    host.commit([...closeCalls(child), reopenReply(child)]);
  } else if (status() === "waiting") {
    host.commit([reopenReply(child)]);
  }
  if (status() === "running") {
    if (hasOpenStep(child)) host.withdraw();
    await runAgent(host, { agent, env: context.env, afterBreak, outer: run });
  }
  parent.signal.throwIfAborted();
  return status() === "waiting" ? undefined : { output: answerIn(child, agent.outputSchema !== undefined) };
}

function answerIn({ message }: Entry, needsOutput: boolean): unknown {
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
