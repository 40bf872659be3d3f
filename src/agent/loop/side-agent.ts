import { chooseFastModel } from "../../models/choose-model.ts";
import { usageOf } from "../../models/finish.ts";
import { offlineModel } from "../../models/offline-model.ts";
import { adaptCall } from "../../models/providers/adapt-call.ts";
import { logError } from "../../support/redact.ts";
import { withDeadline } from "../../support/wait.ts";
import { markIfOnOwnKey, meteredCall } from "./metered-call.ts";
import type { Run } from "./run.ts";

export interface SideCall {
  /** Names the job in the log. */
  purpose: string;
  instructions: string;
  input: string;
  timeoutMs: number;
  onText?(text: string): void;
}

/** Asks the fast model for something that a reply can do without. A failure is logged and gives undefined. */
export async function sideCall(run: Run, call: SideCall): Promise<string | undefined> {
  const { host, model, source } = run;
  const fast = markIfOnOwnKey(run, source.env.FAST_MODEL || model, chooseFastModel(model, source));
  if (fast === offlineModel) return undefined;
  const prompt = [
    { role: "system" as const, content: call.instructions },
    { role: "user" as const, content: [{ type: "text" as const, text: call.input.toWellFormed() }] },
  ];
  const deadline = { ms: call.timeoutMs, reason: () => new Error("It took too long."), parent: host.signal };
  let text = "";
  try {
    const finish = await withDeadline(deadline, (signal) =>
      meteredCall(run, fast, adaptCall(fast, { prompt }), {
        env: source.env,
        signal,
        onPart(part) {
          if (part.type !== "text-delta") return;
          text += part.delta;
          call.onText?.(text);
        },
      }),
    );
    host.commit([], [{ type: "usage", usage: usageOf(finish) }]);
    return text;
  } catch (error) {
    host.signal.throwIfAborted();
    logError(`${call.purpose} failed`, error, source.env);
    return undefined;
  }
}
