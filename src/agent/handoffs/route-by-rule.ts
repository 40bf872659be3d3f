import { newId } from "../../protocol/ids.ts";
import { countSteps } from "../../protocol/messages.ts";
import { callWithTimeout } from "../define/find-agent.ts";
import type { Run } from "../loop/run.ts";
import { internalEventsOf, isTaskResult } from "../record/message-record.ts";
import { passedTextOf } from "../record/passed-input.ts";
import { stepWithoutModel } from "../record/steps.ts";
import { callFields } from "../tools/announce-calls.ts";

/**
 * Fills the open step with the call of the first handoff whose rule holds, as the model would have, so that it is run, stored and
 * traced like any other. An agent's rules hand a message off once at most, and none leads to an agent that has had it.
 */
export async function routeByRule({ host, agent, context, tools, rules }: Run): Promise<boolean> {
  if (rules.length === 0) return false;
  const { reply } = host;
  const hadIt = internalEventsOf(reply, "step").map(({ ruleOf }) => ruleOf);
  const [question] = host.history();
  if (hadIt.includes(undefined) || hadIt.includes(agent.name) || !question || isTaskResult(question)) return false;
  for (const { agent: target, toolName, when } of rules) {
    if ([...hadIt, agent.name].includes(target.name)) continue;
    if (!(await callWithTimeout("when", () => when?.(passedTextOf(question), context)))) continue;
    const call = { toolCallId: newId("call"), toolName, ...callFields(tools.get(toolName)), input: {} };
    const step = { ...stepWithoutModel(countSteps(reply.message) - 1), ruleOf: agent.name };
    host.commit([{ type: "tool-input-available", ...call }, { type: "finish-step" }], [step]);
    return true;
  }
  return false;
}
