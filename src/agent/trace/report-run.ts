import type { Env } from "../../models/settings.ts";
import type { Chunk } from "../../protocol/events.ts";
import { textOf } from "../../protocol/messages.ts";
import { log, logError } from "../../support/log.ts";
import { settingsOf } from "../../support/server-settings.ts";
import { contextOf } from "../define/context.ts";
import { type AgentSource, lookUpAgent } from "../define/find-agent.ts";
import { type MessageRecord, requestOf, stateOf } from "../record/message-record.ts";
import { listablePartsOf } from "../record/passed-input.ts";
import { exportTrace } from "./otlp.ts";
import { flatten, traceOf } from "./trace-of.ts";

/** Tells the logger and the collector that a run has ended. A crash can lose both. It never throws. */
export async function logRun(env: Env, reply: MessageRecord, question: () => MessageRecord | undefined): Promise<void> {
  const { chatId, user } = requestOf(reply).caller;
  const { message } = reply;
  const trace = traceOf(reply);
  const { logContent } = settingsOf(env);
  const asked = logContent ? question() : undefined;
  const content = logContent && {
    input: textOf({ parts: asked ? listablePartsOf(asked) : [] }),
    output: textOf(message),
  };
  for (const { span, parent } of flatten(trace)) {
    const { kind, name, outcome, usage, start, end } = span;
    const fields = {
      chatId,
      userId: user.id,
      messageId: message.id,
      name,
      outcome,
      ms: (end ?? start) - start,
      ...(usage && { usage }),
    };
    const level = outcome === "failed" ? "error" : "info";
    log(
      env,
      parent
        ? { level: "debug", event: kind, ...fields }
        : { level, event: "run", ...fields, code: message.metadata?.error?.code, ...content },
    );
  }
  await exportTrace(trace, chatId, env).catch((error) =>
    logError("A trace was not exported", error, { env, chatId, user }),
  );
}

/** It never throws. */
export async function callOnRunEnd(agents: AgentSource[], env: Env, reply: MessageRecord): Promise<void> {
  const request = requestOf(reply);
  const context = contextOf(request, env, { state: () => stateOf(reply) });
  try {
    const agent = await lookUpAgent(agents, request.options.agent, context);
    await agent?.onRunEnd?.({ ...context, message: structuredClone(reply.message), trace: traceOf(reply) });
  } catch (error) {
    logError("onRunEnd failed", error, context);
  }
}

/** Gives a function that hands a reply's chunks to its agent's `onChunk`, in order and after its readers have them. Its promise never rejects. */
export function chunkObserverOf(
  agents: AgentSource[],
  env: Env,
  reply: MessageRecord,
): (chunk: Chunk) => Promise<unknown> {
  const request = requestOf(reply);
  const context = contextOf(request, env, { state: () => stateOf(reply) });
  const agent = lookUpAgent(agents, request.options.agent, context);
  let hasFailed = false;
  const logFirstFailure = (error: unknown) => {
    if (!hasFailed) logError("onChunk failed", error, context);
    hasFailed = true;
  };
  return (chunk) => {
    const copy = structuredClone(chunk);
    return agent.then((found) => found?.onChunk?.(copy, context)).catch(logFirstFailure);
  };
}
