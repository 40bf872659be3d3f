import { isSettled, type ToolPart } from "../../protocol/messages.ts";
import type { Run } from "../loop/run.ts";
import { isClientCall, isSubAgentsCall, madeBy, waitOf } from "../record/call-kind.ts";
import { hasOpenStep, lastCallsOf, type MessageRecord } from "../record/message-record.ts";
import { toolFor } from "./resolve-tools.ts";
import { runTool } from "./run-tool.ts";

function ownOpenCalls(reply: MessageRecord): ToolPart[] {
  return hasOpenStep(reply) ? [] : lastCallsOf(reply).filter((call) => !isSettled(call) && !isSubAgentsCall(call));
}

/** The open calls that the server may run now: they wait for no approval, client, provider, timer or event. */
export function runnableCalls(reply: MessageRecord): ToolPart[] {
  return ownOpenCalls(reply).filter(
    (call) =>
      (call.approval ? call.approval.approved === true : !waitOf(call)) &&
      !isClientCall(call) &&
      !call.providerExecuted,
  );
}

/** Runs the newest step's calls concurrently, including those that are approved while others run. */
export class CallRunner {
  readonly running: Map<string, Promise<unknown>> = new Map();
  readonly #run: Run;
  readonly #interruptedCallIds: Set<string>;
  /** Sub-agents that wait, each with the count of answers that it has seen. */
  readonly #paused = new Map<string, number>();

  constructor(run: Run, interruptedCallIds: Set<string>) {
    this.#run = run;
    this.#interruptedCallIds = interruptedCallIds;
  }

  /** Starts all that can start. If nothing runs after this, nothing will until an answer comes. */
  start(): void {
    const { host, tools } = this.#run;
    const answerCount = host.inbox.takeAnswers();
    const denied = ownOpenCalls(host.reply).filter((call) => call.approval?.approved === false);
    if (denied.length > 0) host.commit(denied.map(({ toolCallId }) => ({ type: "tool-output-denied", toolCallId })));
    for (const call of runnableCalls(host.reply)) {
      const id = call.toolCallId;
      const awaitsReplay = madeBy(call) === "workflow" && !toolFor(tools, call);
      if (this.running.has(id) || this.#paused.get(id) === answerCount || awaitsReplay) continue;
      const ended = runTool(this.#run, call, this.#interruptedCallIds.delete(id)).then(() => {
        this.#paused.set(id, answerCount);
        this.running.delete(id);
      });
      ended.catch(() => {});
      this.running.set(id, ended);
    }
  }
}

/** Runs the newest step's calls. If some still need an answer from outside, it pauses the run and returns false. */
export async function settleCalls(run: Run, interruptedCallIds: Set<string>): Promise<boolean> {
  const { host } = run;
  const calls = new CallRunner(run, interruptedCallIds);
  for (calls.start(); calls.running.size > 0; calls.start())
    await Promise.race([...calls.running.values(), host.inbox.answered()]);
  // No await may come between this check and the pause, or an answer that arrives meanwhile would be missed.
  const isAnswered = (call: ToolPart) => isSettled(call) || (call.providerExecuted && call.approval?.approved);
  if (lastCallsOf(host.reply).every(isAnswered)) return true;
  host.end({ status: "waiting", stopReason: "tool_use" });
  return false;
}
