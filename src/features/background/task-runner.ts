import { lookUpAgent } from "../../agent/define/find-agent.ts";
import { prepareRun } from "../../agent/loop/prepare-run.ts";
import { runAgent } from "../../agent/loop/run-agent.ts";
import type { RunHost } from "../../agent/loop/run-host.ts";
import { failedWith } from "../../agent/loop/run-host.ts";
import { lastCallsOf, requestOf, stateOf } from "../../agent/record/message-record.ts";
import { agentGone } from "../../agent/tools/check-answer.ts";
import { unknownEffect } from "../../agent/tools/idempotency-key.ts";
import { toolFor } from "../../agent/tools/resolve-tools.ts";
import { runnableCalls, settleCalls } from "../../agent/tools/settle-calls.ts";
import type { PerdureError } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import { isSettled } from "../../protocol/messages.ts";
import type { Chat } from "../../session/chat.ts";
import { latestRunOf } from "../../session/latest-run.ts";
import type { OpenRun } from "../../session/runtime/open-run.ts";
import { RunControl } from "../../session/runtime/run-control.ts";
import { servicesFor } from "../../session/runtime/run-host.ts";
import { maxCrashes } from "../../session/runtime/runner.ts";
import { toPublicError } from "../../support/log.ts";
import { unlessAborted } from "../../support/wait.ts";
import type { TaskEnding } from "./report-ending.ts";
import { reportEnding } from "./report-ending.ts";
import type { Task } from "./task.ts";
import { TaskList } from "./task-list.ts";

const progressMs = 200;

/** A task's loop in this process. */
interface ActiveTask {
  control: RunControl;
  /** Set while its model calls wait for staff to hand the chat back. */
  hold?: PromiseWithResolvers<void>;
  progressTimer?: ReturnType<typeof setTimeout>;
}

/** Runs a chat's tasks with the loop's own `settleCalls`, and recovers them as the chat does its reply. */
export class TaskRunner {
  readonly tasks: TaskList;
  readonly #chat: Chat;
  readonly #showProgress: (task: Task) => void;
  readonly #active = new Map<Task, ActiveTask>();
  readonly #interrupted = new WeakSet<Task>();

  constructor(chat: Chat, showProgress: (task: Task) => void) {
    this.#chat = chat;
    this.#showProgress = showProgress;
    this.tasks = new TaskList(chat);
  }

  get isBusy(): boolean {
    return this.#running().some((task) => !this.#active.get(task)?.hold);
  }

  launchAll(): void {
    const chat = this.#chat;
    for (const task of this.#running()) {
      const active = this.#active.get(task);
      if (chat.isSuspended) this.#halt(task);
      else if (!active) chat.waitUntil(this.#run(task));
      else if (!chat.isHeld) {
        active.hold?.resolve();
        active.hold = undefined;
      }
    }
  }

  recoverAll(): void {
    const broken = this.#running().filter((task) => !this.#active.has(task));
    if (broken.length === 0) return;
    this.#chat.transact(() => {
      for (const task of broken) {
        this.#interrupted.add(task);
        // An object whose tasks only wait for staff may sleep, and that is no crash.
        if (!this.#chat.isHeld) task.stored.crashes++;
        if (task.stored.crashes <= maxCrashes) task.commit([]);
        else
          this.end(task, { error: `The server restarted ${maxCrashes} times with no progress. It ${unknownEffect}.` });
      }
    });
  }

  asOpenRun(task: Task): OpenRun {
    const { reply, stored } = task;
    const answer = (chunks: Chunk[], failure?: PerdureError) => {
      stored.status = "running";
      task.commit(chunks);
      this.#active.get(task)?.control.notifyAnswered();
      if (failure) this.end(task, { error: failure.message });
    };
    return {
      id: stored.id,
      since: stored.since,
      reply,
      calls: lastCallsOf(reply).filter((call) => !isSettled(call)),
      answer,
    };
  }

  /** Removing the task and queueing its result are one commit, so the result comes once. Call it in a transaction. */
  end(task: Task, ending: TaskEnding): void {
    this.#halt(task);
    this.tasks.remove(task);
    reportEnding(this.#chat, task, ending);
  }

  #running(): Task[] {
    return this.tasks.all().filter(({ stored }) => stored.status === "running");
  }

  #halt(task: Task): void {
    const active = this.#active.get(task);
    this.#active.delete(task);
    clearTimeout(active?.progressTimer ?? null);
    active?.control.abortSoon();
  }

  async #run(task: Task): Promise<void> {
    const { env, agents } = this.#chat;
    const host = this.#hostFor(task);
    const wasInterrupted = this.#interrupted.delete(task);
    // Yield, so that the transaction that started the task publishes its events first.
    await undefined;
    const { caller, options } = requestOf(task.reply);
    try {
      const agent = await lookUpAgent(agents, options.agent, { ...caller, env });
      if (!agent) throw agentGone(options.agent);
      const run = await prepareRun(host, { agent, env, wasInterrupted }, runAgent);
      const interruptedCalls = wasInterrupted ? runnableCalls(task.reply) : [];
      if (await settleCalls(run, new Set(interruptedCalls.map((call) => call.toolCallId)))) {
        const isPersonal = toolFor(run.tools, task.call)?.personal;
        host.signal.throwIfAborted();
        if (this.#active.has(task)) this.#chat.transact(() => this.end(task, { isPersonal }));
      }
    } catch (thrown) {
      if (!host.signal.aborted) host.end(failedWith(toPublicError(thrown, { ...caller, env })));
    }
  }

  #hostFor(task: Task): RunHost {
    const chat = this.#chat;
    const active: ActiveTask = { control: new RunControl() };
    this.#active.set(task, active);
    const { signal, answers } = active.control;
    const checkAlive = () => this.#active.get(task) === active || active.control.throwEnded();
    const transact = <T>(work: () => T): T => {
      checkAlive();
      return chat.transact(work);
    };
    const notForTasks = () => {
      throw new Error("A task calls no model of its own.");
    };
    return {
      reply: task.reply,
      signal,
      inbox: { ...answers, isSteered: () => false, isAwaited: () => true },
      services: {
        ...servicesFor(chat, { ...task.reply, key: task.stored.since, size: 0 }, transact),
        isBackground: true,
        state: () => stateOf(task.reply) ?? stateOf(latestRunOf(chat)),
        checkHold() {
          if (chat.isHeld) active.hold ??= Promise.withResolvers();
          return active.hold && unlessAborted(active.hold.promise, signal);
        },
      },
      history: () => chat.recordsFrom(task.stored.since).drop(1),
      emit: (chunk) => {
        checkAlive();
        task.apply([chunk]);
        active.progressTimer ??= setTimeout(() => {
          active.progressTimer = undefined;
          this.#showProgress(task);
        }, progressMs);
      },
      commit(chunks, internalEvents = []) {
        checkAlive();
        if (chunks.length === 0) task.note(internalEvents);
        else chat.transact(() => task.commit(chunks, internalEvents));
      },
      end: ({ error }) => {
        if (this.#active.get(task) !== active) return;
        chat.transact(() => {
          if (error) return this.end(task, { error: error.error });
          this.#halt(task);
          task.stored.status = "waiting";
          task.commit([]);
        });
      },
      withdraw: notForTasks,
      openStep: notForTasks,
      annotate: notForTasks,
    };
  }
}
