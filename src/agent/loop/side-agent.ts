import type { LanguageModel } from "ai";
import { chooseModel, fastModelOf } from "../../models/choose-model.ts";
import type { ModelSource, OwnKey } from "../../models/configured-provider.ts";
import type { Purpose } from "../../models/meter.ts";
import { offlineModel } from "../../models/offline-model.ts";
import type { Chunk, RunResult } from "../../protocol/events.ts";
import { resultOf } from "../../protocol/result.ts";
import { logError } from "../../support/log.ts";
import { withDeadline } from "../../support/wait.ts";
import type { Agent } from "../define/define-agent.ts";
import type { Caller } from "../record/internal-event.ts";
import { requestOf } from "../record/message-record.ts";
import type { Run } from "./run.ts";
import { type InMemoryRun, newTurn, runInMemory } from "./run-in-memory.ts";

// A side agent does a job beside a reply: it judges, summarises, suggests or names. It runs the ordinary loop, in memory.

type SideRun = Pick<InMemoryRun, "agent" | "env" | "services" | "ledger" | "signal" | "onChunk"> & {
  caller: Caller;
  text: string;
};

export async function runSideAgent({ caller, text, ...run }: SideRun, runAgent: Run["runAgent"]): Promise<RunResult> {
  const turn = newTurn(run.agent, caller, [{ type: "text", text }], {});
  await runInMemory({ ...run, ...turn, isAwaited: true }, runAgent);
  return resultOf({ chatId: "", runId: "" }, turn.reply.message, "idle");
}

/** Runs a side agent for a run's user, on that run's meter. */
export function askSideAgent(
  { host, context, runAgent }: Run,
  { purpose, ...side }: Pick<SideRun, "agent" | "text" | "signal" | "onChunk"> & { purpose: Purpose },
  ownKey?: OwnKey,
): Promise<RunResult> {
  const { meter, allowance } = host.services;
  const services = { meter, purpose, allowance, isShared: () => context.isShared, ownKey: async () => ownKey };
  return runSideAgent({ ...side, services, env: context.env, caller: requestOf(host.reply).caller }, runAgent);
}

/** An agent that makes one try with the fast model. Undefined if that is the offline model, which can do no such job. */
export function fastAgent(
  name: string,
  instructions: string,
  own: LanguageModel | undefined,
  source: ModelSource,
): Agent | undefined {
  const model = fastModelOf(own, source);
  if (chooseModel(model, source) === offlineModel) return undefined;
  return { name, instructions, model, maxRetries: 0, promptCaching: false, maxPromptTokens: Number.MAX_SAFE_INTEGER };
}

export interface FastModelJob {
  purpose: Purpose;
  instructions: string;
  text: string;
  timeoutMs: number;
  /** Gets the answer so far. */
  onText?(text: string): void;
}

/** Asks the fast model for something that a reply can do without. A failure is logged and gives undefined. */
export async function askFastModel(
  run: Run,
  { purpose, instructions, text, timeoutMs, onText }: FastModelJob,
): Promise<string | undefined> {
  const { host, ownKey } = run;
  let answer = "";
  const onChunk = (chunk: Chunk) => {
    if (chunk.type === "reset-step") answer = "";
    if (chunk.type !== "text-delta") return;
    answer += chunk.delta;
    onText?.(answer);
  };
  try {
    const agent = fastAgent("fast-model", instructions, run.model, run.source);
    if (!agent) return undefined;
    const deadline = { ms: timeoutMs, parent: host.signal };
    const { error } = await withDeadline(deadline, (signal) =>
      askSideAgent(run, { agent, text, signal, onChunk, purpose }, ownKey && { key: ownKey.key }),
    );
    if (error) throw new Error(error);
    return answer;
  } catch (error) {
    host.signal.throwIfAborted();
    logError(`The fast model gave no ${purpose}`, error, run.context);
    return undefined;
  }
}
