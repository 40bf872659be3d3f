import { getErrorMessage } from "@ai-sdk/provider";
import { type ToolPart, toolNameOf } from "../../protocol/messages.ts";
import { redact } from "../../support/redact.ts";
import { isOutOfRequests } from "../../support/request-allowance.ts";
import { shorten, toResult } from "../../support/values.ts";
import { backoff, sleep, withDeadline } from "../../support/wait.ts";
import { defaultToolTimeoutMs } from "../define/define-tool.ts";
import { isGuarded } from "../guardrails/guardrails.ts";
import type { Run } from "../loop/run.ts";
import { resultChunk } from "../record/chunks.ts";
import type { InternalEventOf } from "../record/internal-event.ts";
import { runSubAgent } from "../sub-agents/run-sub-agent.ts";
import { cacheScopeOf, findCached } from "./cached-result.ts";
import { closeFormsOf } from "./form-calls.ts";
import { toolTimedOut, unknownEffect } from "./idempotency-key.ts";
import { computeModelOutput } from "./model-output.ts";
import { type ResolvedTool, toolFor, toolGone, toolUnavailable } from "./resolve-tools.ts";
import { mediaTypeOfName } from "./shown-files.ts";
import { type StateChange, StateDraft } from "./state.ts";
import { internalsOf, showToolsFile, toolContext } from "./tool-context.ts";
import { parseStoredInput } from "./tool-input.ts";
import { validateValue } from "./validate-value.ts";

type ToolOutcome = { output?: unknown; errorText?: string; draft?: StateDraft } & Pick<
  InternalEventOf<"result">,
  "at" | "modelOutput"
>;

const outOfRequests = `The platform refused one of the call's requests: too many subrequests. The call ${unknownEffect}. Check before you repeat it.`;
const unknownOutcome = `The call was interrupted before its result was recorded, so its outcome is unknown: it ${unknownEffect}. Check before you repeat it.`;

/** Runs one committed call and commits its result. Whatever the tool does, the call is then settled, unless it is a sub-agent that waits. */
export async function runTool(run: Run, call: ToolPart, wasInterrupted: boolean): Promise<void> {
  const { host, context } = run;
  const { toolCallId } = call;
  const tool = toolFor(run.tools, call);
  if (!tool && call.type !== "dynamic-tool") throw toolGone(call);
  run.begunCallIds.add(toolCallId);
  const failure = (error: unknown): ToolOutcome => ({ errorText: describeFailure(error, context.env) });
  let outcome = await findOutcome(run, tool, call, wasInterrupted).catch(failure);
  if (!outcome) return;
  let change: StateChange | undefined;
  try {
    change = outcome.draft?.finish();
  } catch (error) {
    outcome = failure(error);
  }
  const { at, modelOutput, draft: _draft, ...result } = outcome;
  const withheld = isWithheld(run, tool, call) ? result : undefined;
  const masked = result.errorText === undefined ? { output: null } : { errorText: "The tool failed." };
  const event: InternalEventOf<"result"> = {
    type: "result",
    toolCallId,
    at,
    cacheScope: tool?.cacheMs ? cacheScopeOf(run) : undefined,
    withheld,
    modelOutput,
    isPersonal: withheld && tool?.personal,
  };
  // As in the AI SDK, the result of a call that ran at once repeats the call's provider metadata.
  const providerMetadata = !call.approval &&
    call.callProviderMetadata && { providerMetadata: call.callProviderMetadata };
  host.commit(
    [
      ...closeFormsOf(run, toolCallId),
      { ...resultChunk(toolCallId, withheld ? masked : result), ...providerMetadata },
      ...(change?.chunks ?? []),
    ],
    [event, ...(change?.internalEvents ?? [])],
  );
}

export function describeFailure(error: unknown, env: object): string {
  const text = error instanceof Error ? error.message : getErrorMessage(error);
  return shorten(redact(text || "The tool failed.", env), 4000);
}

function isWithheld(run: Run, tool: ResolvedTool | undefined, call: ToolPart): boolean {
  // An action's result is what the page needs in order to carry it out.
  if (call.toolMetadata?.action) return false;
  // What a sub-agent says is a model's text, and has not passed this agent's guardrails.
  if (tool?.isWithheld || (tool?.subAgent && isGuarded(run, "output"))) return true;
  const names = run.agent.withhold?.toolResults ?? false;
  return Array.isArray(names) ? names.includes(toolNameOf(call)) : names;
}

async function findOutcome(
  run: Run,
  tool: ResolvedTool | undefined,
  call: ToolPart,
  wasInterrupted: boolean,
): Promise<ToolOutcome | undefined> {
  const { toolCallId } = call;
  if (wasInterrupted && !tool?.idempotent && !tool?.subAgent) return { errorText: unknownOutcome };
  if (!tool?.execute && !tool?.subAgent) return { errorText: toolUnavailable(call) };
  if (tool.personal && run.context.isShared) return { errorText: "This tool is off while the chat is shared." };
  const cached = tool.cacheMs ? findCached(run, call, Date.now() - tool.cacheMs) : undefined;
  if (cached) return cached;

  const input = await parseStoredInput(tool, run.host.reply, call);
  if (input.problem !== undefined) return { errorText: `The input is not valid: ${input.problem}` };
  // Cloudflare's output gate delays a tool's requests until its call is stored. But a tool that never yields could
  // crash the object before the write, so wait for it here.
  await run.host.services.durable?.();
  const returned: ToolOutcome | undefined = tool.subAgent
    ? await runSubAgent(run, tool.subAgent, {
        call,
        input: input.value,
        wasInterrupted,
        isShown: !isWithheld(run, tool, call),
      })
    : await executeWithRetries(run, tool, call, input.value);
  if (!returned) return undefined;
  const checked = tool.outputSchema
    ? await validateValue(tool.outputSchema, returned.output)
    : { value: returned.output };
  if (checked.problem !== undefined)
    return { errorText: `The tool ran, but its result is not valid: ${checked.problem}` };
  const modelOutput = await computeModelOutput(run, tool, { toolCallId, input: input.value, output: checked.value });
  return { output: toResult(checked.value), modelOutput, at: Date.now(), draft: returned.draft };
}

async function executeWithRetries(run: Run, tool: ResolvedTool, call: ToolPart, input: unknown): Promise<ToolOutcome> {
  const { host } = run;
  const ms = tool.timeoutMs ?? defaultToolTimeoutMs;
  let hasTimedOut = false;
  const reason = () => {
    hasTimedOut = true;
    return toolTimedOut(ms);
  };
  const { allowance } = host.services;
  let retries = tool.retries ?? 0;
  let wasRefused = false;
  for (let failures = 0; ; failures++) {
    await allowance?.reserveForTool(toolNameOf(call), host.signal);
    const start = Date.now();
    try {
      return await withDeadline({ ms, reason, parent: host.signal }, (abortSignal) =>
        executeOnce(run, tool, call, input, abortSignal),
      );
    } catch (error) {
      if (allowance && isOutOfRequests(error)) {
        allowance.markUsedUp(toolNameOf(call));
        if (tool.idempotent && !wasRefused) retries++;
        wasRefused = true;
        if (failures >= retries) throw new Error(outOfRequests);
      }
      if (failures >= retries) {
        const text = describeFailure(error, run.context.env).slice(0, 3800);
        throw hasTimedOut && !text.includes(unknownEffect)
          ? new Error(`${text} An earlier attempt timed out, and ${unknownEffect}.`)
          : error;
      }
      const span = { kind: "retry", name: toolNameOf(call), start, end: Date.now(), outcome: "TOOL_ERROR" } as const;
      host.commit([], [{ type: "span", span }]);
      await sleep(backoff(failures, 250, 5000), host.signal);
    }
  }
}

async function executeOnce(
  run: Run,
  tool: ResolvedTool,
  call: ToolPart,
  input: unknown,
  abortSignal: AbortSignal,
): Promise<ToolOutcome> {
  const { toolCallId } = call;
  const draft = new StateDraft(run);
  const context = toolContext(run, tool, toolCallId, abortSignal, draft);
  const { emit } = context;
  const internals = internalsOf(context);
  if (internals) internals.showsFiles = !isWithheld(run, tool, call);
  const finish = (output: unknown) => {
    for (const [name, bytes] of internals?.written ?? [])
      if (bytes) showToolsFile(context, { name, mediaType: mediaTypeOfName(name, "text/plain"), bytes });
    return { output, draft };
  };
  let hasReturned = false;
  // Work that the tool left behind must not write into a later step.
  context.emit = (part) => (hasReturned ? undefined : emit(part));
  try {
    const result = await tool.execute?.(input, context);
    if (typeof result !== "object" || result === null || !(Symbol.asyncIterator in result)) return finish(result);
    let latest: unknown;
    for await (latest of result as AsyncIterable<unknown>) {
      abortSignal.throwIfAborted();
      if (isWithheld(run, tool, call)) continue;
      run.host.emit({ type: "tool-output-available", toolCallId, output: toResult(latest), preliminary: true });
    }
    return finish(latest);
  } finally {
    hasReturned = true;
    if (internals) internals.showsFiles = false;
  }
}
