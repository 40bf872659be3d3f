import { stopReasonOf } from "../../models/finish.ts";
import type { Env } from "../../models/settings.ts";
import { PerdureError } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import { countSteps, lastStepOf, type StopReason } from "../../protocol/messages.ts";
import { toPublicError } from "../../support/log.ts";
import type { Agent } from "../define/define-agent.ts";
import { guardInput } from "../guardrails/check-input.ts";
import { isGuarded } from "../guardrails/guardrails.ts";
import { handOff } from "../handoffs/hand-off.ts";
import { routeByRule } from "../handoffs/route-by-rule.ts";
import { kindOf } from "../record/call-kind.ts";
import { notRunChunk, textChunks } from "../record/chunks.ts";
import { hasOpenStep, internalEventsOf, lastCallsOf, requestOf, stepsSinceHandoff } from "../record/message-record.ts";
import { stepsOf } from "../record/steps.ts";
import { convertClientResults } from "../tools/model-output.ts";
import { toolFor } from "../tools/resolve-tools.ts";
import { runnableCalls, settleCalls } from "../tools/settle-calls.ts";
import { ownMetadata, runAgentCallback } from "./agent-callbacks.ts";
import { callModel, maySpeak } from "./call-model.ts";
import { endMetadata } from "./end-reply.ts";
import { prepareRun } from "./prepare-run.ts";
import { isStuck, repetitionApology } from "./repetition.ts";
import type { Run } from "./run.ts";
import { failedWith, type RunEnding, type RunHost } from "./run-host.ts";
import { suggest } from "./suggestions.ts";

export interface RunOptions {
  agent: Agent;
  env: Env;
  /** Whether a crash or an interrupt came before, so that calls without a result may have had their effect. */
  wasInterrupted: boolean;
  /** The run that a sub-agent works for. */
  outer?: Run;
}

/** Takes a reply from wherever it stands to its end or its next pause. It never throws. */
export async function runAgent(host: RunHost, options: RunOptions): Promise<void> {
  const { agent, env, wasInterrupted } = options;
  const interruptedCallIds = interruptedCallsOf(host, wasInterrupted);
  const shared = { runAgent, begunCallIds: new Set(interruptedCallIds) };
  const work = host.services.isBackground && !options.outer ? workOnTask : loop;
  try {
    while ((await work(await prepareRun(host, options, shared), interruptedCallIds)) === "new agent");
  } catch (thrown) {
    if (host.signal.aborted) return;
    const unexplained = new PerdureError("AGENT_ERROR", `The agent "${agent.name}" failed; the log has the cause.`);
    failRun(host, toPublicError(thrown, { ...requestOf(host.reply).caller, env }, unexplained), shared.begunCallIds);
  }
}

export function interruptedCallsOf({ reply }: RunHost, wasInterrupted: boolean): Set<string> {
  return new Set(wasInterrupted ? runnableCalls(reply).map((call) => call.toolCallId) : []);
}

/** Ends the run, and says of each call that had yet to begin that it did not run. */
export function failRun(host: RunHost, error: PerdureError, begunCallIds: Set<string>): void {
  const unbegun = runnableCalls(host.reply).filter(
    (call) => !begunCallIds.has(call.toolCallId) && kindOf(call).type !== "sub-agent",
  );
  host.end(failedWith(error), unbegun.map(notRunChunk));
}

/** A task is one call, and asks no model of its own. */
async function workOnTask(run: Run, interruptedCallIds: Set<string>): Promise<undefined> {
  const { host, tools } = run;
  if (!(await settleCalls(run, interruptedCallIds))) return;
  const isPersonal = lastCallsOf(host.reply).some((call) => toolFor(tools, call)?.personal);
  host.end({ status: "completed", stopReason: "tool_use", isPersonal });
}

/** Every decision is read from the stored reply, so a run that goes on after a crash needs no path of its own. */
async function loop(run: Run, interruptedCallIds: Set<string>): Promise<"new agent" | undefined> {
  const { host, agent } = run;
  const { reply } = host;
  if (!hasOpenStep(reply) && (countSteps(reply.message) === 0 || stepsSinceHandoff(reply) === 0)) {
    host.openStep([...(await ownMetadata(run)), ...(await runAgentCallback(run, agent.onRunStart))]);
  } else if (hasOpenStep(reply) && lastStepOf(reply.message).length === 0 && host.inbox.isSteered()) {
    host.openStep([]);
  }
  for (;;) {
    if (hasOpenStep(reply)) {
      if (readsWords(run)) await host.services.awaitTranscript?.();
      const refusal =
        (await guardInput(run)) ?? (agent.workflow || (await routeByRule(run)) ? undefined : await callModel(run));
      if (refusal !== undefined) return refuse(run, refusal);
    }
    if (agent.workflow) return void (await agent.workflow.drive(run, interruptedCallIds));
    if (!(await settleCalls(run, interruptedCallIds))) return;
    await convertClientResults(run);

    const { onStepEnd } = agent;
    const step = onStepEnd && stepsOf(reply).at(-1);
    const emitted = await runAgentCallback(run, step && ((context) => onStepEnd({ ...context, step })));
    const handoff = handOff(run);
    if (handoff) {
      host.commit([...emitted, ...handoff.chunks], handoff.internalEvents);
      return "new agent";
    }
    const stopReason = await reasonToStop(run);
    if (stopReason) return complete(run, stopReason, emitted);
    if (isStuck(reply)) {
      const apology = textChunks(reply.message.parts.length + 1, repetitionApology);
      return complete(run, "max_steps", [{ type: "start-step" }, ...apology, ...emitted]);
    }
    host.openStep(emitted);
  }
}

/** Whether the run needs the words of a spoken message, and cannot go by its sound. */
function readsWords(run: Run): boolean {
  const { agent, rules } = run;
  return Boolean(agent.workflow || agent.recall || rules.length > 0 || isGuarded(run, "input") || !maySpeak(run));
}

function refuse({ host }: Run, message: string): undefined {
  host.end({ status: "completed", stopReason: "content_filter" }, textChunks(host.reply.message.parts.length, message));
}

async function reasonToStop({ host, agent }: Run): Promise<StopReason | undefined> {
  const isAtMaxSteps = stepsSinceHandoff(host.reply) >= (agent.maxSteps ?? 50);
  const last = internalEventsOf(host.reply, "step").at(-1);
  if (
    last?.finishReason.unified === "content-filter" ||
    (last && !last.goesOn && lastCallsOf(host.reply).length === 0)
  ) {
    return host.inbox.isSteered() && !isAtMaxSteps ? undefined : stopReasonOf(last.finishReason);
  }
  for (const condition of [agent.stopWhen ?? []].flat()) {
    if (await condition({ steps: stepsOf(host.reply) })) return "tool_use";
  }
  return isAtMaxSteps ? "max_steps" : undefined;
}

async function complete(run: Run, stopReason: StopReason, emitted: Chunk[]): Promise<undefined> {
  const { host, agent } = run;
  const ending: RunEnding = { status: "completed", stopReason };
  const chunks = [...emitted, ...(await ownMetadata(run))];
  if (!agent.suggestions || stopReason !== "end_turn" || host.inbox.isAwaited()) return void host.end(ending, chunks);

  // From here the reply is complete, and whatever breaks the suggestions off ends the run as completed.
  host.commit([...chunks, { type: "message-metadata", messageMetadata: endMetadata(host.reply, ending) }]);
  await suggest(run);
  host.end(ending);
}
