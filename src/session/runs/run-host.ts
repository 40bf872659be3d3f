import { withdrawStep } from "../../agent/loop/end-reply.ts";
import type { Inbox, RunHost, RunServices } from "../../agent/loop/run-host.ts";
import type { InternalEvent } from "../../agent/record/internal-event.ts";
import { type MessageRecord, requestOf, stateOf } from "../../agent/record/message-record.ts";
import { listablePartsOf } from "../../agent/record/passed-input.ts";
import type { Schedule } from "../../agent/tools/schedules.ts";
import { Meter } from "../../models/meter.ts";
import { isSameUser } from "../../protocol/messages.ts";
import { unlessAborted } from "../../support/wait.ts";
import { ownKeyOf } from "../../user/client/own-key.ts";
import type { Chat } from "../chat.ts";
import { markForIndex, rowsHolding } from "../outbox/search-rows.ts";
import { giveWayToHold, requestHuman } from "../staff/handover.ts";
import { findFile, putInWorkspace, saveFile, workspaceFiles } from "../store/files.ts";
import type { StoredMessage } from "../store/read-message.ts";
import { checkTaskMayStart, startTask } from "./gate.ts";
import { latestRunOf } from "./latest-run.ts";
import { steeringOf, takeSteering } from "./queue.ts";
import { keepResource } from "./resources.ts";
import { endTask, isProgress, type Task } from "./tasks.ts";
import { addToReply, endRun, haltRun, stopped } from "./turns.ts";
import { waitsForPerson } from "./waits.ts";

const progressMs = 200;
const runEnded = () => new DOMException("The run has ended.", "AbortError");

/** How a chat reaches a loop that is at work in this process, on its reply or on a task. */
export class RunControl {
  readonly meter: Meter;
  isEnded = false;
  /** Set while a task's model calls wait for staff to hand the chat back. */
  hold?: PromiseWithResolvers<void>;
  /** The loop's end of `notifyAnswered`. */
  readonly answers: Pick<Inbox, "answered" | "takeAnswers"> = {
    answered: () => this.#nextAnswer.promise,
    takeAnswers: () => this.#answerCount,
  };
  readonly #chat: Chat;
  readonly #controller = new AbortController();
  #nextAnswer = Promise.withResolvers<void>();
  #answerCount = 0;

  /** `note` keeps an internal event with the run's reply. */
  constructor(chat: Chat, reply: MessageRecord, note: (event: InternalEvent) => void) {
    const ledger = chat.ledgerOf(requestOf(reply).caller.user);
    this.#chat = chat;
    this.meter = new Meter({
      checkBudget: ledger.checkBudget,
      record: (call, timing) => {
        ledger.record(call, timing);
        if (!this.isEnded) note({ type: "usage", ...call });
      },
    });
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  notifyAnswered(): void {
    this.#answerCount++;
    this.#nextAnswer.resolve();
    this.#nextAnswer = Promise.withResolvers();
  }

  end(): void {
    this.meter.cutShort();
    this.isEnded = true;
    // Tools' abort listeners run at once and may throw or emit, neither of which belongs in a transaction.
    queueMicrotask(() => this.#controller.abort(runEnded()));
  }

  checkAlive(): void {
    if (!this.isEnded) return;
    this.#controller.abort(runEnded());
    this.signal.throwIfAborted();
  }

  transact<T>(work: () => T): T {
    this.checkAlive();
    return this.#chat.transact(work);
  }
}

/** What the loop may do to the chat, for as long as this run is the chat's. */
export function replyHost(chat: Chat, reply: StoredMessage): RunHost {
  const run = new RunControl(chat, reply, (event) => addToReply(chat, [], [event]));
  chat.run = run;
  const loadedHistory: StoredMessage[] = [];
  const unloadedHistory = chat.recordsFrom(reply.key).drop(1);
  return {
    reply,
    signal: run.signal,
    services: {
      ...servicesFor(chat, run, reply, { key: reply.key, since: reply.key }),
      state: () => stateOf(reply),
      startTask(id, chunks, internalEvents) {
        if (chat.receipts.get("task", id)) return;
        checkTaskMayStart(chat, requestOf(reply));
        run.transact(() => startTask(chat, id, chunks, internalEvents));
      },
      checkHold(isSubAgent) {
        if (chat.isHeld) run.transact(() => giveWayToHold(chat, isSubAgent));
        run.checkAlive();
      },
    },
    inbox: {
      isSteered: () => steeringOf(chat).length > 0,
      isAwaited: () => chat.state.queue.length > 0,
      ...run.answers,
    },
    emit(chunk) {
      run.checkAlive();
      chat.feed.stream(reply.key, chunk);
    },
    commit(chunks, internalEvents = []) {
      run.checkAlive();
      // Internal events alone wait for the next row. Writing one now would store a model call's unfinished text.
      if (chunks.length === 0) return addToReply(chat, chunks, internalEvents);
      if (internalEvents.some(isProgress)) chat.state.crashes = 0;
      chat.transact(() => addToReply(chat, chunks, internalEvents));
    },
    commitWithNext(chunks, internalEvents) {
      run.checkAlive();
      chat.state.crashes = 0;
      chat.feed.flush();
      addToReply(chat, chunks, internalEvents);
      chat.feed.withholdUntilStored();
    },
    withdraw() {
      for (const chunk of withdrawStep(reply)) this.emit(chunk);
      return true;
    },
    openStep: (chunks) =>
      run.transact(() => {
        addToReply(chat, chunks);
        takeSteering(chat);
        addToReply(chat, [{ type: "start-step" }]);
      }),
    *history() {
      for (let index = 0; ; index++) {
        const record = loadedHistory[index] ?? unloadedHistory.next().value;
        if (!record) return;
        loadedHistory[index] = record;
        yield record;
      }
    },
    annotate: (record, fields) => run.transact(() => annotate(chat, record as StoredMessage, fields)),
    end(ending, chunks = []) {
      if (run.isEnded) return;
      chat.transact(() => {
        addToReply(chat, chunks);
        endRun(chat, ending);
        if (waitsForPerson(chat) && chat.state.queue.some((queued) => queued.isImpatient)) endRun(chat, stopped);
      });
    },
  };
}

/** The same for a task, which streams nothing: readers get its card now and then. */
export function taskHost(chat: Chat, task: Task, showProgress: (task: Task) => void): RunHost {
  const run = new RunControl(chat, task.reply, (event) => task.note([event]));
  task.run = run;
  let isProgressDue = false;
  const notForTasks = () => {
    throw new Error("A task calls no model of its own.");
  };
  return {
    reply: task.reply,
    signal: run.signal,
    services: {
      ...servicesFor(chat, run, task.reply, task.stored),
      isBackground: true,
      state: () => stateOf(task.reply) ?? stateOf(latestRunOf(chat)),
      checkHold() {
        if (chat.isHeld) run.hold ??= Promise.withResolvers();
        return run.hold && unlessAborted(run.hold.promise, run.signal);
      },
    },
    inbox: { isSteered: () => false, isAwaited: () => true, ...run.answers },
    history: () => chat.recordsFrom(task.stored.since).drop(1),
    emit(chunk) {
      run.checkAlive();
      task.apply([chunk]);
      if (isProgressDue) return;
      isProgressDue = true;
      setTimeout(() => {
        isProgressDue = false;
        if (!run.isEnded) showProgress(task);
      }, progressMs);
    },
    commit(chunks, internalEvents = []) {
      run.checkAlive();
      if (chunks.length === 0) task.note(internalEvents);
      else chat.transact(() => task.commit(chunks, internalEvents));
    },
    end({ status, error, isPersonal }, chunks = []) {
      if (run.isEnded) return;
      chat.transact(() => {
        task.apply(chunks);
        if (status !== "waiting") return endTask(chat, task, { error: error?.error, isPersonal });
        haltRun(task);
        task.stored.status = "waiting";
        task.commit([]);
      });
    },
    withdraw: notForTasks,
    openStep: notForTasks,
    annotate: notForTasks,
  };
}

/** `place` has the run's own key in the journal, and that of the reply which owns its work. */
function servicesFor(
  chat: Chat,
  run: RunControl,
  reply: MessageRecord,
  place: { key: number; since: number },
): Omit<RunServices, "state"> {
  const request = requestOf(reply);
  const { caller, cause } = request;
  chat.state.promptForms ??= {};
  // A run that nobody asked for could go round the limit on such runs by scheduling the next. A cron is no faster than this.
  const unattendedRuns = ({ at, cron }: Schedule) =>
    cause === "task" || cause === "schedule" ? Number(!cron && at < Date.now() + 60_000) : undefined;
  return {
    promptForms: chat.state.promptForms,
    meter: run.meter,
    allowance: chat.allowance,
    workspace: {
      all: () => workspaceFiles(chat),
      put: (name, bytes) => run.transact(() => putInWorkspace(chat, name, bytes)),
    },
    schedules: {
      all: () => chat.schedules.all(),
      add: (schedule) =>
        run.transact(() =>
          chat.schedules.put({ ...schedule, request, since: place.since, unattendedRuns: unattendedRuns(schedule) }),
        ),
      remove: (id) => run.transact(() => chat.schedules.remove(id)),
    },
    resources: {
      find: (kind) => chat.state.resources?.find((resource) => resource.kind === kind)?.id,
      keep: (resource) => run.transact(() => keepResource(chat, resource)),
    },
    requestHuman: chat.staff && ((reason) => run.transact(() => requestHuman(chat, reason))),
    // A call's model answers only the person who calls.
    awaitTranscript: () => chat.voiceCall && unlessAborted(chat.voiceCall.turns.allTranscribed(), run.signal),
    speakingModel: () =>
      chat.voiceCall && isSameUser(chat.voiceCall.user, caller.user) ? chat.voiceCall.call?.model : undefined,
    isShared: () => chat.isShared,
    ownKey: chat.takesOwnKeys ? () => ownKeyOf(chat.env, caller.user) : undefined,
    durable: () => chat.durable(),
    conversation: () => Iterator.from(chat.tree.path(place.since)).map((node) => chat.load(node)),
    findFile: (url) => findFile(chat, url),
    saveFile: (bytes, mediaType) => run.transact(() => saveFile(chat, caller, place.key, bytes, mediaType)),
  };
}

function annotate(chat: Chat, record: StoredMessage, fields: Parameters<RunHost["annotate"]>[1]): void {
  const listableText = () => JSON.stringify(listablePartsOf(record));
  const before = listableText();
  Object.assign(record, fields);
  for (const [name, value] of Object.entries(fields))
    chat.tree.set(record.key, name as keyof typeof fields, JSON.stringify(value));
  if (listableText() === before) return;
  // The search row of a new user's message is sent when its run ends. Only a chat's first is reported now, for the
  // title.
  const isNewQuestion = before === "[]" && chat.tree.get(chat.state.head)?.parent === record.key;
  if (isNewQuestion && chat.state.revision !== undefined) return;
  markForIndex(chat, isNewQuestion ? [] : rowsHolding(chat, record.key));
  if (!isNewQuestion) chat.storeState();
}
