import { guardInput } from "../../features/guardrails/check-input.ts";
import { withoutCycles } from "../../features/handoffs/handoff.ts";
import { suggest } from "../../features/suggestions/index.ts";
import { stopReasonOf } from "../../models/finish.ts";
import type { Env } from "../../models/settings.ts";
import { PerdureError } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import { countSteps, lastStepOf, type StopReason, toolNameOf } from "../../protocol/messages.ts";
import { toPublicError } from "../../support/redact.ts";
import type { Agent } from "../define/define-agent.ts";
import {
  hasOpenStep,
  internalEventsOf,
  isSubAgentsCall,
  lastCallsOf,
  stepsSinceHandoff,
} from "../record/message-record.ts";
import { stepsOf } from "../record/steps.ts";
import { convertClientResults } from "../tools/model-output.ts";
import { runnableCalls, settleCalls } from "../tools/settle-calls.ts";
import { ownMetadata, runHook } from "./agent-callbacks.ts";
import { callModel } from "./call-model.ts";
import { endMetadata, textChunks } from "./end-reply.ts";
import { prepareRun } from "./prepare-run.ts";
import { isStuck, repetitionApology } from "./repetition.ts";
import type { Run, RunEnding, RunHost } from "./run.ts";

export interface RunOptions {
  agent: Agent;
  env: Env;
  /** Whether a crash or an interrupt came before, so that calls without a result may have had their effect. */
  wasInterrupted: boolean;
  /** The run that a sub-agent works for. */
  outer?: Run;
}

/** Takes a reply from wherever it stands to its end or its next pause. It never throws. */
export async function runAgent(host: RunHost, { agent, env, wasInterrupted, outer }: RunOptions): Promise<void> {
  const interruptedCallIds = new Set(wasInterrupted ? runnableCalls(host.reply).map((call) => call.toolCallId) : []);
  try {
    while ((await loop(await prepareRun(host, agent, env, outer), interruptedCallIds)) === "handed off");
  } catch (thrown) {
    if (host.signal.aborted) return;
    const unexplained = new PerdureError("AGENT_ERROR", `The agent "${agent.name}" failed; the log has the cause.`);
    host.end({ status: "failed", stopReason: "error", error: toPublicError(thrown, env, unexplained).toJSON() });
  }
}

/** Every decision is read from the stored reply, so a run that is taken up again needs no path of its own. */
async function loop(run: Run, interruptedCallIds: Set<string>): Promise<"handed off" | "ended"> {
  const { host, agent } = run;
  const { reply } = host;
  if (!hasOpenStep(reply) && (countSteps(reply.message) === 0 || stepsSinceHandoff(reply) === 0)) {
    host.openStep([...(await ownMetadata(run)), ...(await runHook(run, agent.onRunStart))]);
  } else if (hasOpenStep(reply) && lastStepOf(reply.message).length === 0 && host.isSteered()) {
    host.openStep([]);
  }
  for (;;) {
    if (hasOpenStep(reply)) {
      const refusal = (await guardInput(run)) ?? (agent.workflow ? undefined : await callModel(run));
      if (refusal !== undefined) return refuse(run, refusal);
    }
    if (agent.workflow) return agent.workflow.drive(run, interruptedCallIds).then(() => "ended");
    if (!(await settleCalls(run, interruptedCallIds))) return "ended";
    await convertClientResults(run);
    const { onStepEnd } = agent;
    const step = onStepEnd && stepsOf(reply).at(-1);
    const hookChunks = await runHook(run, step && ((context) => onStepEnd({ ...context, step })));
    if (handOff(run, hookChunks)) return "handed off";
    const stopReason = await reasonToStop(run);
    if (stopReason) return complete(run, stopReason, hookChunks).then(() => "ended");
    if (isStuck(reply)) {
      const apology = textChunks(reply.message.parts.length + 1, repetitionApology);
      return complete(run, "max_steps", [{ type: "start-step" }, ...apology, ...hookChunks]).then(() => "ended");
    }
    host.openStep(hookChunks);
  }
}

function refuse({ host }: Run, message: string): "ended" {
  host.end({ status: "completed", stopReason: "content_filter" }, textChunks(host.reply.message.parts.length, message));
  return "ended";
}

function handOff({ host, links }: Run, hookChunks: Chunk[]): boolean {
  const call = lastCallsOf(host.reply).find(
    (call) => call.toolMetadata?.handoff && call.state === "output-available" && !isSubAgentsCall(call),
  );
  if (!call) return false;
  const agent = String(call.toolMetadata?.handoff);
  const before = withoutCycles(links).flatMap((link) =>
    link.via ? { agent: link.agent.name, toolName: link.via.toolName } : [],
  );
  const route = [...before, { agent, toolName: toolNameOf(call) }];
  host.commit(
    [...hookChunks, { type: "message-metadata", messageMetadata: { agent } }],
    [{ type: "handoff", route, at: Date.now() }],
  );
  return true;
}

async function reasonToStop({ host, agent }: Run): Promise<StopReason | undefined> {
  const isLastAllowed = stepsSinceHandoff(host.reply) >= (agent.maxSteps ?? 50);
  const last = internalEventsOf(host.reply, "step").at(-1);
  if (
    last?.finishReason.unified === "content-filter" ||
    (last && !last.goesOn && lastCallsOf(host.reply).length === 0)
  ) {
    return host.isSteered() && !isLastAllowed ? undefined : stopReasonOf(last.finishReason);
  }
  for (const condition of [agent.stopWhen ?? []].flat()) {
    if (await condition({ steps: stepsOf(host.reply) })) return "tool_use";
  }
  return isLastAllowed ? "max_steps" : undefined;
}

async function complete(run: Run, stopReason: StopReason, hookChunks: Chunk[]): Promise<void> {
  const { host, agent } = run;
  const ending: RunEnding = { status: "completed", stopReason };
  const chunks = [...hookChunks, ...(await ownMetadata(run))];
  if (!agent.suggestions || stopReason !== "end_turn" || host.isAwaited()) return host.end(ending, chunks);
  // From here the reply is complete, and whatever breaks the suggestions off ends the run as completed.
  host.commit([...chunks, { type: "message-metadata", messageMetadata: endMetadata(host.reply, ending) }]);
  await suggest(run);
  host.end(ending);
}
