import { getErrorMessage } from "@ai-sdk/provider";
import type { ToolResultOutput } from "@ai-sdk/provider-utils";
import { redact } from "../models/redact.ts";
import { isToolPart, type ToolPart, toolNameOf } from "../protocol/messages.ts";
import { backoff, sleep, withDeadline } from "../protocol/wait.ts";
import { resultChunk } from "./end-reply.ts";
import { type Entry, type NoteOf, resultNoteOf } from "./entry.ts";
import type { Run } from "./run.ts";
import { outcomeOf } from "./steps.ts";
import { toolContext } from "./tool-context.ts";
import { check, type ReadyTool } from "./toolbox.ts";
import { shorten, toJson, toResult } from "./values.ts";

type Outcome = { output?: unknown; errorText?: string } & Pick<NoteOf<"result">, "at" | "modelOutput">;

const unknownOutcome =
  "The call was interrupted before its result was recorded, so its outcome is unknown: it may or may not have " +
  "had its effect. Check before you repeat it.";

/** Runs one committed call and commits its result. Whatever the tool does, the call is settled afterwards. */
export async function runTool(run: Run, call: ToolPart, wasCaught: boolean): Promise<void> {
  const { host, context } = run;
  const { toolCallId } = call;
  const { at, modelOutput, ...result }: Outcome = await findOutcome(run, call, wasCaught).catch((error) => ({
    errorText: describeFailure(error, context.env),
  }));
  const withheld = isWithheld(run, call) ? result : undefined;
  const masked = result.errorText === undefined ? { output: null } : { errorText: "The tool failed." };
  const note: NoteOf<"result"> = { type: "result", toolCallId, at, withheld, modelOutput };
  host.commit([resultChunk(toolCallId, withheld ? masked : result)], [note]);
}

export function describeFailure(error: unknown, env: object): string {
  const text = error instanceof Error ? error.message : getErrorMessage(error);
  return shorten(redact(text || "The tool failed.", env), 4000);
}

function isWithheld({ agent }: Run, call: ToolPart): boolean {
  // An action's result is what the page needs in order to carry it out.
  if (call.toolMetadata?.action) return false;
  const names = agent.withhold?.toolResults ?? false;
  return Array.isArray(names) ? names.includes(toolNameOf(call)) : names;
}

async function findOutcome(run: Run, call: ToolPart, wasCaught: boolean): Promise<Outcome> {
  const { toolCallId } = call;
  const tool = run.tools.get(toolNameOf(call));
  if (wasCaught && !tool?.idempotent) return { errorText: unknownOutcome };
  if (!tool?.execute) return { errorText: `The tool "${toolNameOf(call)}" no longer exists.` };
  const cached = tool.cacheMs ? findCached(run, call, Date.now() - tool.cacheMs) : undefined;
  if (cached) return cached;

  const input = await check(tool.inputSchema, structuredClone(call.input));
  if (input.problem !== undefined) return { errorText: `The input is not valid: ${input.problem}` };
  const returned = await attemptUntilDone(run, tool, call, input.value);
  const checked = tool.outputSchema ? await check(tool.outputSchema, returned) : { value: returned };
  if (checked.problem !== undefined) return { errorText: `The tool's result is not valid: ${checked.problem}` };
  const forModel = await tool.toModelOutput?.({ toolCallId, input: input.value, output: checked.value });
  const modelOutput = forModel && (toJson(forModel) as ToolResultOutput);
  return { output: toResult(checked.value), modelOutput, at: Date.now() };
}

async function attemptUntilDone(run: Run, tool: ReadyTool, call: ToolPart, input: unknown): Promise<unknown> {
  const { signal } = run.host;
  const ms = tool.timeoutMs ?? 120_000;
  const reason = () => new Error(`The tool timed out after ${ms / 1000} s. It may or may not have had its effect.`);
  for (let failures = 0; ; failures++) {
    try {
      return await withDeadline({ ms, reason, parent: signal }, (limit) => attempt(run, tool, call, input, limit));
    } catch (error) {
      if (failures >= (tool.retries ?? 0)) throw error;
      await sleep(backoff(failures, 250, 5000), signal);
    }
  }
}

async function attempt(
  run: Run,
  tool: ReadyTool,
  call: ToolPart,
  input: unknown,
  limit: AbortSignal,
): Promise<unknown> {
  const { toolCallId } = call;
  const context = toolContext(run, tool, toolCallId, limit);
  const { emit } = context;
  let isOver = false;
  // Work that the tool left behind must not write into a later step.
  context.emit = (part) => (isOver ? undefined : emit(part));
  try {
    const result = await tool.execute?.(input, context);
    if (typeof result !== "object" || result === null || !(Symbol.asyncIterator in result)) return result;
    let latest: unknown;
    for await (latest of result as AsyncIterable<unknown>) {
      limit.throwIfAborted();
      if (isWithheld(run, call)) continue;
      run.host.emit({ type: "tool-output-available", toolCallId, output: toResult(latest), preliminary: true });
    }
    return latest;
  } finally {
    isOver = true;
  }
}

/** The chat's own history is the cache: it survives restarts and costs no row. */
function findCached({ host }: Run, call: ToolPart, since: number): Outcome | undefined {
  const input = JSON.stringify(call.input);
  const findIn = (entry: Entry): Outcome | undefined => {
    for (const part of entry.message.parts.filter(isToolPart).reverse()) {
      if (part.type !== call.type || toolNameOf(part) !== toolNameOf(call)) continue;
      const { at = 0, modelOutput } = resultNoteOf(entry, part.toolCallId) ?? {};
      if (at > since && JSON.stringify(part.input) === input) return { ...outcomeOf(entry, part), modelOutput, at };
    }
    return undefined;
  };
  let found = findIn(host.reply);
  for (const entry of host.history()) {
    if (found || (entry.message.metadata?.finishedAt ?? Number.POSITIVE_INFINITY) < since) break;
    found = findIn(entry);
  }
  return found;
}
