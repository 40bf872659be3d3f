import type { JSONObject } from "@ai-sdk/provider";
import { jsonSchema } from "@ai-sdk/provider-utils";
import type { FlexibleSchema } from "ai";
import { fixedLimits } from "../../protocol/limits.ts";
import type { ToolPart, User } from "../../protocol/messages.ts";
import { toJson } from "../../support/values.ts";
import { sleep } from "../../support/wait.ts";
import { checkApprover, checkNumbers } from "../define/check-options.ts";
import type { MaybePromise } from "../define/context.ts";
import type { Agent } from "../define/define-agent.ts";
import type { MessageRecord } from "../record/message-record.ts";
import { outcomeOf } from "../record/steps.ts";
import type { ResolvedTool } from "../tools/resolve-tools.ts";
import { validateValue } from "../tools/validate-value.ts";
import type { WorkflowSteps } from "./define-workflow.ts";
import { type Replay, StepError } from "./replay.ts";

interface WaitOptions {
  approval?: Record<string, unknown>;
  canApprove?: (user: User) => MaybePromise<boolean>;
  approver?: "staff";
  event?: string;
  schema?: FlexibleSchema<unknown>;
  timeoutMs?: number;
}

// A shorter sleep does not pause the run: a pause ends the client's stream, and the object would not hibernate so soon.
const maxInProcessSleepMs = 5000;
const inputSchema = jsonSchema({ type: "object" });

/** The `step` of a workflow. Each kind is a tool call, so it is journalled, recovered, shown and traced as one. */
export function createSteps(replay: Replay, reply: MessageRecord): WorkflowSteps {
  function step<T>(
    name: string,
    metadata: JSONObject,
    tool: Partial<ResolvedTool>,
    input: unknown,
    read: (output: unknown, call: ToolPart) => MaybePromise<T>,
  ): Promise<T> {
    const result = replay.request({ name, tool: { inputSchema, ...tool }, input, metadata }).then((call) => {
      const { output, errorText } = outcomeOf(reply, call);
      if (errorText !== undefined) throw new StepError(call, errorText);
      return read(structuredClone(output), call);
    });
    // A step that loses a `Promise.race` is never awaited, and must not become an unhandled rejection.
    result.catch(() => {});
    return result;
  }

  function waitFor(name: string, options: WaitOptions): Promise<unknown> {
    checkNumbers(`The step "${name}"`, options, { timeoutMs: 1 });
    checkApprover(`The step "${name}"`, options.approver);
    const { approval, canApprove, approver, event, schema, timeoutMs } = options;
    const wait = { event, until: timeoutMs && Date.now() + timeoutMs };
    if (approval) {
      const tool = { needsApproval: true, canApprove, approver, idempotent: true, execute: () => null };
      return step(
        name,
        { step: "approval", wait, ...(approver && { needsStaff: true }) },
        tool,
        approval,
        (_, call) => ({
          approved: call.approval?.approved === true,
          reason: call.approval?.reason,
        }),
      );
    }
    if (!event) throw new TypeError(`The step "${name}" needs an approval or an event to wait for.`);
    return step(name, { step: "event", wait }, {}, { event }, async (payload, call) => {
      const checked = schema ? await validateValue(schema, payload) : { value: payload };
      if (checked.problem !== undefined)
        throw new StepError(call, `The event "${event}" is not valid: ${checked.problem}`);
      return checked.value;
    });
  }

  const steps = {
    waitFor,
    agent(name: string, agent: Agent, input: unknown) {
      // The input is not stored, since a replay gives it again, and so no client sees it.
      const prompt = typeof input === "string" ? input : JSON.stringify(input ?? null);
      return step(
        name,
        { step: "agent", agent: true },
        { subAgent: { agent, toText: () => prompt } },
        {},
        (output) => output,
      );
    },
    do(name: string, work: Parameters<WorkflowSteps["do"]>[1], options: Parameters<WorkflowSteps["do"]>[2] = {}) {
      checkNumbers(`The step "${name}"`, options, { timeoutMs: 1, retries: 0 });
      const execute: ResolvedTool["execute"] = async (_, context) => {
        const result = toJson(await work(context));
        // A longer result would be truncated like any tool's, and the workflow's code would get a broken value.
        if (JSON.stringify(result).length <= fixedLimits.toolResultChars) return result;
        throw new Error(`A step's result can have ${fixedLimits.toolResultChars} characters of JSON at most.`);
      };
      return step(name, { step: "do" }, { ...options, execute, isWithheld: true }, {}, (output) => output);
    },
    sleep(name: string, time: number | Date) {
      const until = time instanceof Date ? time.getTime() : Date.now() + time;
      if (!Number.isFinite(new Date(until).getTime()))
        throw new TypeError(`The step "${name}" needs milliseconds or a Date.`);
      const execute: ResolvedTool["execute"] = (stored, { abortSignal }) =>
        sleep(Date.parse((stored as { until: string }).until) - Date.now(), abortSignal);
      const metadata =
        until - Date.now() > maxInProcessSleepMs ? { step: "sleep", wait: { until } } : { step: "sleep" };
      return step(name, metadata, { execute, idempotent: true }, { until: new Date(until) }, () => {});
    },
  };
  return steps as WorkflowSteps;
}
