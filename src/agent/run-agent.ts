import { toPublicError } from "../models/redact.ts";
import type { Env } from "../models/settings.ts";
import { stopReasonOf } from "../models/stream-model.ts";
import { PerdureError } from "../protocol/errors.ts";
import type { Chunk } from "../protocol/events.ts";
import { countSteps, lastStepOf, type StopReason } from "../protocol/messages.ts";
import { callModel } from "./call-model.ts";
import { type AgentContext, fromContext } from "./context.ts";
import type { Agent } from "./define-agent.ts";
import { endMetadata } from "./end-reply.ts";
import { type Entry, hasOpenStep, lastCallsOf, type NoteOf, notesOf } from "./entry.ts";
import { ownMetadata, runHook } from "./hooks.ts";
import { defaultPromptTokens } from "./prompt/fit-history.ts";
import type { Ending, Run, RunHost } from "./run.ts";
import { runnableCalls, settleCalls } from "./settle-calls.ts";
import { stepsOf } from "./steps.ts";
import { suggest } from "./suggest.ts";
import { openToolbox } from "./toolbox.ts";

export interface RunOptions {
  agent: Agent;
  env: Env;
  /** Whether a crash or an interrupt came before, so that calls without a result may have had their effect. */
  afterBreak: boolean;
}

/** Takes a reply from wherever it stands to its end or its next pause. It never throws. */
export async function runAgent(host: RunHost, { agent, env, afterBreak }: RunOptions): Promise<void> {
  const caught = new Set(afterBreak ? runnableCalls(host.reply).map((call) => call.toolCallId) : []);
  try {
    await loop(await prepareRun(host, agent, env), caught);
  } catch (thrown) {
    if (host.signal.aborted) return;
    const unexplained = new PerdureError("AGENT_ERROR", `The agent "${agent.name}" failed; the log has the cause.`);
    host.end({ status: "failed", stopReason: "error", error: toPublicError(thrown, env, unexplained).toJSON() });
  }
}

/** Every decision is read from the stored reply, so a run that is taken up again needs no path of its own. */
async function loop(run: Run, caught: Set<string>): Promise<void> {
  const { host, agent } = run;
  const { reply } = host;
  if (countSteps(reply.message) === 0) {
    host.openStep([...(await ownMetadata(run)), ...(await runHook(run, agent.onRunStart))]);
  } else if (hasOpenStep(reply) && lastStepOf(reply.message).length === 0 && host.isSteered()) {
    host.openStep([]);
  }
  for (;;) {
    if (hasOpenStep(reply)) await callModel(run);
    if (!(await settleCalls(run, caught))) return;
    const { onStepEnd } = agent;
    const step = onStepEnd && stepsOf(reply).at(-1);
    const added = await runHook(run, step && ((context) => onStepEnd({ ...context, step })));
    const stopReason = await reasonToStop(run);
    if (stopReason) return complete(run, stopReason, added);
    host.openStep(added);
  }
}

async function reasonToStop({ host, agent }: Run): Promise<StopReason | undefined> {
  const steps = notesOf(host.reply, "step");
  const isLastAllowed = steps.length >= (agent.maxSteps ?? 50);
  const last = steps.at(-1);
  if (last && lastCallsOf(host.reply).length === 0) {
    return host.isSteered() && !isLastAllowed ? undefined : stopReasonOf(last.finishReason);
  }
  for (const condition of [agent.stopWhen ?? []].flat()) {
    if (await condition({ steps: stepsOf(host.reply) })) return "tool_use";
  }
  return isLastAllowed ? "max_steps" : undefined;
}

async function complete(run: Run, stopReason: StopReason, added: Chunk[]): Promise<void> {
  const { host, agent } = run;
  const ending: Ending = { status: "completed", stopReason };
  const chunks = [...added, ...(await ownMetadata(run))];
  if (!agent.suggestions || stopReason !== "end_turn" || host.isAwaited()) return host.end(ending, chunks);
  // From here the reply is complete, and whatever breaks the suggestions off ends the run as completed.
  host.commit([...chunks, { type: "message-metadata", messageMetadata: endMetadata(host.reply, ending) }]);
  await suggest(run);
  host.end(ending);
}

export function requestOf(reply: Entry): NoteOf<"request"> {
  const [request] = notesOf(reply, "request");
  if (!request) throw new PerdureError("CONFLICT", "That reply was not written here, so it cannot be taken up.");
  return request;
}

export function contextOf({ caller, options }: NoteOf<"request">, env: Env): AgentContext {
  return { env, user: caller.user, chatId: caller.chatId, context: options.context ?? {} };
}

async function prepareRun(host: RunHost, agent: Agent, env: Env): Promise<Run> {
  const request = requestOf(host.reply);
  const context = contextOf(request, env);
  const [instructions, model, fallbackModels, tools] = await Promise.all([
    fromContext(agent.instructions, context),
    fromContext(agent.model, context),
    fromContext(agent.fallbackModels ?? [], context),
    openToolbox(agent, context, request.options.clientTools),
  ]);
  const source = { env, local: request.caller.local };
  const promptTokens = agent.maxPromptTokens ?? defaultPromptTokens;
  return { host, agent, context, source, instructions, model, fallbackModels, tools, promptTokens };
}

/** The chunks with which a new reply is accepted. Its first step opens at once if nothing has to come before. */
export function startReply(agent: Agent | undefined, messageId: string, name: string): Chunk[] {
  const messageMetadata = { createdAt: Date.now(), agent: name, status: "running" } as const;
  const start: Chunk = { type: "start", messageId, messageMetadata };
  return agent?.onRunStart || agent?.messageMetadata ? [start] : [start, { type: "start-step" }];
}
