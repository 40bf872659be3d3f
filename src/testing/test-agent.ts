import type { LanguageModel } from "ai";
import type { MaybePromise } from "../agent/define/context.ts";
import { contextOf } from "../agent/define/context.ts";
import type { Agent } from "../agent/define/define-agent.ts";
import { findAgent } from "../agent/define/find-agent.ts";
import { endReply, reopenReply } from "../agent/loop/end-reply.ts";
import { runAgent } from "../agent/loop/run-agent.ts";
import { newTurn, runInMemory } from "../agent/loop/run-in-memory.ts";
import { type CallKind, isClientCall, kindOf } from "../agent/record/call-kind.ts";
import { resultChunk } from "../agent/record/chunks.ts";
import { lastCallsOf, type MessageRecord, requestOf, stateOf } from "../agent/record/message-record.ts";
import { type Answering, type CheckedAnswer, checkApproval, checkClientResult } from "../agent/tools/check-answer.ts";
import type { Schedule, ScheduleStore } from "../agent/tools/schedules.ts";
import { onlyModel } from "../models/choose-model.ts";
import type { Env } from "../models/settings.ts";
import { applyChunk } from "../protocol/apply-chunk.ts";
import type { TurnOptions } from "../protocol/commands.ts";
import { conflict } from "../protocol/errors.ts";
import type { Chunk, RunResult } from "../protocol/events.ts";
import { isSettled, isToolPart, type ToolPart, toolNameOf, type User } from "../protocol/messages.ts";
import { resultOf } from "../protocol/result.ts";
import { withVariables } from "../support/server-settings.ts";
import { toResult } from "../support/values.ts";

export interface TestOptions {
  /** Replaces every model: also the fast one, and those of sub-agents, handoffs and guardrails. */
  model?: LanguageModel;
  env?: Partial<Env>;
  user?: Partial<User>;
}

export interface TestResult<MESSAGE, OUTPUT> extends RunResult<MESSAGE, OUTPUT> {
  toolCalls: { name: string; state: ToolPart["state"]; input: unknown; output?: unknown; errorText?: string }[];
  /** What a client would have been sent, transient parts included. */
  chunks: Chunk[];
}

interface ApproverOptions {
  /** Who decides. Default: the chat's owner. */
  user?: Partial<User>;
  /** Decides as one of the site's staff. */
  isStaff?: boolean;
}

/** A conversation in memory. Each method resolves when the run ends or waits. */
export interface TestChat<MESSAGE, OUTPUT, STATE = unknown> {
  readonly messages: MESSAGE[];
  readonly state: STATE | null;
  /** Those that tools have made. They never fire. */
  readonly schedules: Schedule[];
  send(text: string, options?: Omit<TurnOptions, "agent">): Promise<TestResult<MESSAGE, OUTPUT>>;
  /** Approves the first call that waits for it, by the server's rules: it rejects if `canApprove` refuses. */
  approve(options?: ApproverOptions): Promise<TestResult<MESSAGE, OUTPUT>>;
  deny(reason?: string, options?: ApproverOptions): Promise<TestResult<MESSAGE, OUTPUT>>;
  /** Answers the first waiting call of a client tool. */
  answer(toolName: string, output: unknown): Promise<TestResult<MESSAGE, OUTPUT>>;
  /** Ends a workflow's sleep at once. */
  wake(): Promise<TestResult<MESSAGE, OUTPUT>>;
  /** Gives a workflow the event that it waits for. */
  event(name: string, payload?: unknown): Promise<TestResult<MESSAGE, OUTPUT>>;
}

/**
 * Runs an agent through the real loop with no server, in Node or in workerd.
 *
 * @example
 * const chat = testAgent(support, { model: scriptedModel(["Hello."]) });
 * expect((await chat.send("Hi")).text).toBe("Hello.");
 */
export function testAgent<MESSAGE, OUTPUT, STATE>(
  given: Agent<MESSAGE, OUTPUT, STATE>,
  options: TestOptions = {},
): TestChat<MESSAGE, OUTPUT, STATE> {
  const agent = given as Agent;
  const env = withVariables((options.env ?? {}) as Env, { [onlyModel]: options.model });
  const made = new Map<string, Schedule & { key: string }>();
  const schedules: ScheduleStore = {
    all: () => [...made.values()],
    add: (schedule) => made.set(schedule.id, schedule),
    remove: (id) => made.delete(id),
  };
  const user: User = { id: "test-user", kind: "user", claims: {}, ...options.user };
  const caller = { owner: user, user, chatId: "test-chat", local: true };
  const records: MessageRecord[] = [];

  const services = { schedules, promptForms: {} };

  async function run(reply: MessageRecord, opening: Chunk[]): Promise<TestResult<MESSAGE, OUTPUT>> {
    const chunks: Chunk[] = [];
    await runInMemory({ agent, env, records, opening, services, onChunk: (chunk) => chunks.push(chunk) }, runAgent);
    const message = structuredClone(reply.message);
    const toolCalls = message.parts.filter(isToolPart).map((call) => {
      const { state, input, output, errorText } = call;
      return { name: toolNameOf(call), state, input, output, errorText };
    });
    const result = resultOf({ chatId: caller.chatId, runId: message.id }, message, "idle");
    return { ...(result as RunResult<MESSAGE, OUTPUT>), toolCalls, chunks };
  }

  /** Answers the first call that `waits`, and lets the run go on. */
  async function respond(
    waits: (call: ToolPart) => boolean,
    check: (answering: Answering) => MaybePromise<CheckedAnswer>,
  ) {
    const reply = records.at(-1);
    const call = reply && lastCallsOf(reply).find((call) => !isSettled(call) && waits(call));
    if (!reply || !call) throw conflict("No call waits for that answer.");
    const context = contextOf(requestOf(reply), env, { state: () => stateOf(reply) });
    const { chunks, failure } = await check({
      turn: { agent, reply, question: records.at(-2), context },
      actor: caller,
      call,
    });
    if (failure) throw failure;
    return run(reply, [...chunks, reopenReply(reply)]);
  }

  const settle = (waits: (kind: CallKind) => boolean, output?: unknown) =>
    respond(
      (call) => waits(kindOf(call)),
      ({ call }) => ({ chunks: [resultChunk(call.toolCallId, { output })] }),
    );

  const decide = (approved: boolean, reason?: string, { user: given, isStaff }: ApproverOptions = {}) =>
    respond(
      (call) => call.state === "approval-requested",
      (answering) => {
        const approver: User = given || isStaff ? { id: "test-approver", kind: "user", claims: {}, ...given } : user;
        const actor = { ...caller, user: approver, staff: isStaff ? { name: "Staff" } : undefined };
        const approvalId = answering.call.approval?.id ?? "";
        return checkApproval({ ...answering, actor }, { type: "approve", approvalId, approved, reason });
      },
    );

  return {
    get messages() {
      return structuredClone(records.map((record) => record.message)) as MESSAGE[];
    },
    get state() {
      return stateOf(records.at(-1)) as STATE;
    },
    get schedules() {
      return schedules.all();
    },
    async send(text, turnOptions = {}) {
      await findAgent([agent], undefined, { ...caller, env });
      const last = records.at(-1);
      if (last?.message.metadata?.status === "waiting") {
        for (const chunk of endReply(last, { status: "stopped", stopReason: "unknown" }))
          applyChunk(last.message, chunk);
      }
      const turn = newTurn(agent, caller, [{ type: "text", text }], turnOptions, last);
      records.push(...turn.records);
      return run(turn.reply, turn.opening);
    },
    wake: () => settle((kind) => kind.type === "sleep"),
    event: (name, payload) => settle((kind) => kind.type === "event" && kind.name === name, toResult(payload)),
    approve: (options) => decide(true, undefined, options),
    deny: (reason, options) => decide(false, reason, options),
    answer: (toolName, output) =>
      respond(
        (call) => toolNameOf(call) === toolName && isClientCall(call) && call.state !== "approval-requested",
        (answering) =>
          checkClientResult(
            answering,
            { type: "tool-result", toolCallId: answering.call.toolCallId, output },
            "refuse",
          ),
      ),
  };
}
