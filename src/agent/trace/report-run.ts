import type { Env } from "../../models/settings.ts";
import { textOf } from "../../protocol/messages.ts";
import { log, logsContent } from "../../support/log.ts";
import { logError } from "../../support/redact.ts";
import { type AgentSource, lookUpAgent } from "../define/find-agent.ts";
import { contextOf } from "../loop/prepare-run.ts";
import { type MessageRecord, requestOf, stateOf } from "../record/message-record.ts";
import { exportTrace } from "./otlp.ts";
import { flatten, traceOf } from "./trace-of.ts";

/** Tells the logger, the collector and the agent's hook that a run has ended. None of them can change it or throw. */
export async function reportRun(
  agents: AgentSource[],
  env: Env,
  reply: MessageRecord,
  question: () => MessageRecord | undefined,
): Promise<void> {
  const request = requestOf(reply);
  const { chatId } = request.caller;
  const trace = traceOf(reply);
  const message = { ...reply.message, parts: [...reply.message.parts] };
  const state = stateOf(reply);
  const content = logsContent() && { input: textOf(question()?.message ?? { parts: [] }), output: textOf(message) };

  for (const { span, parent } of flatten(trace)) {
    const { kind, name, outcome, usage, start, end } = span;
    const fields = {
      chatId,
      messageId: message.id,
      name,
      outcome,
      ms: (end ?? start) - start,
      ...(usage && { usage }),
    };
    if (parent) log({ level: "debug", event: kind, ...fields });
    else
      log({
        level: outcome === "failed" ? "error" : "info",
        event: "run",
        ...fields,
        code: message.metadata?.error?.code,
        ...content,
      });
  }
  const context = contextOf(request, env, () => state);
  const callHook = async () => {
    const agent = await lookUpAgent(agents, request.options.agent, context);
    await agent?.onRunEnd?.({ ...context, message: structuredClone(message), trace });
  };
  await Promise.all([
    callHook().catch((error) => logError("onRunEnd failed", error, env)),
    exportTrace(trace, chatId, env).catch((error) => logError("A trace was not exported", error, env)),
  ]);
}
