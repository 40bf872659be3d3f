import { isSettled, type ToolPart } from "../protocol/messages.ts";
import { type Entry, hasOpenStep, lastCallsOf } from "./entry.ts";
import type { Run } from "./run.ts";
import { runTool } from "./run-tool.ts";
import { isClientCall } from "./toolbox.ts";

/** The calls that the server may run now. Each starts as soon as it is one of them. */
export function runnableCalls(reply: Entry): ToolPart[] {
  if (hasOpenStep(reply)) return [];
  return lastCallsOf(reply).filter(
    (call) => !isSettled(call) && !isClientCall(call) && (!call.approval || call.approval.approved === true),
  );
}

/**
 * Runs the newest step's calls side by side, also those that are approved meanwhile. If some then still need
 * an answer from outside, it pauses the run and returns false.
 */
export async function settleCalls(run: Run, caught: Set<string>): Promise<boolean> {
  const { host } = run;
  const running = new Map<string, Promise<unknown>>();
  for (;;) {
    const denied = lastCallsOf(host.reply).filter((call) => !isSettled(call) && call.approval?.approved === false);
    if (denied.length > 0) host.commit(denied.map(({ toolCallId }) => ({ type: "tool-output-denied", toolCallId })));
    for (const call of runnableCalls(host.reply)) {
      const id = call.toolCallId;
      if (running.has(id)) continue;
      const settled = runTool(run, call, caught.has(id)).then(() => running.delete(id));
      running.set(id, settled);
    }
    if (running.size === 0) break;
    await Promise.race([...running.values(), host.answered()]);
  }
  // No await may come between this look and the pause, or an answer could slip in unseen.
  if (lastCallsOf(host.reply).every(isSettled)) return true;
  host.end({ status: "waiting", stopReason: "tool_use" });
  return false;
}
