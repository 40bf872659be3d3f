import type { Caller } from "../../agent/record/internal-event.ts";
import type { Env } from "../../models/settings.ts";
import type { Ack } from "../../protocol/events.ts";
import type { ParsedCommand } from "../../protocol/parse-command.ts";
import { never } from "../../support/deadlines.ts";
import { logError } from "../../support/log.ts";
import { RequestAllowance } from "../../support/request-allowance.ts";
import type { ListAnswer } from "../../user/chat-list.ts";
import { Chat, type ChatConfig } from "../chat.ts";
import { ChatHandle } from "../chat-handle.ts";
import { chatIsGone, checkAccess } from "../check-access.ts";
import { executeCommand } from "../commands/execute-command.ts";
import { fireSchedule } from "../commands/fire-schedule.ts";
import { discardPartialCopy } from "../lifecycle/copy.ts";
import { eraseChat } from "../lifecycle/erase.ts";
import { executeOrForward } from "../lifecycle/forward-command.ts";
import { finishTransfer, transferReceiver } from "../lifecycle/move.ts";
import { Outbox } from "../outbox/outbox.ts";
import { type Consumer, QueueReceiver } from "../outbox/queue-receiver.ts";
import { listsOf, ownersList, pluginsList, Reporter } from "../outbox/reporter.ts";
import { runEndConsumer } from "../outbox/run-end.ts";
import { type Subscriber, subscribersOf } from "../outbox/server-event.ts";
import { startNext } from "../runs/gate.ts";
import { observeChunks } from "../runs/observe-chunks.ts";
import { resourceConsumer } from "../runs/resources.ts";
import { hasRunningWork, launchRuns, nextDeadlineOf, recoverRuns } from "../runs/runner.ts";
import { nameChat } from "../runs/titles.ts";
import { nextWaitEnd, settleWaits } from "../runs/waits.ts";
import { giveUpWaiting, handoverDeadlineOf } from "../staff/handover.ts";
import { dueTimeOf } from "../store/schedule-table.ts";
import { closeCodes } from "../transports/socket-registry.ts";
import { Sockets } from "../transports/sockets.ts";
import { Alarm } from "./alarm.ts";

export interface ChatRuntimeOptions extends ChatConfig {
  ctx: DurableObjectState;
  env: Env;
}

/** Keeps one chat going: it orders the commands, launches the runs, drains the outbox and sets the alarm. */
export class ChatRuntime {
  readonly allowance: RequestAllowance = new RequestAllowance(() => this.#setAlarm());
  readonly handle: ChatHandle = new ChatHandle(this);
  /** The first is that of the owner's list. */
  readonly reporters: [Reporter, ...Reporter[]];
  readonly #options: ChatRuntimeOptions;
  readonly #alarm: Alarm;
  readonly #subscribers: Subscriber[];
  readonly #outbox: Outbox;
  /** Made anew each time the storage is emptied or filled. */
  #opened?: { chat: Chat; sockets: Sockets };
  #commandLock: Promise<unknown> = Promise.resolve();

  constructor(options: ChatRuntimeOptions) {
    const { ctx, env, plugins } = options;
    const chat = () => this.chat;
    this.#options = options;
    this.#alarm = new Alarm(ctx, () => {
      this.allowance.renewIfOld();
      this.#outbox.deliver();
    });
    this.#subscribers = subscribersOf(env, options.onEvent);
    this.reporters = [
      new Reporter(
        chat,
        ownersList((listed, answer) => this.#onListed(listed, answer)),
      ),
      ...plugins.flatMap(({ list }) => (list ? new Reporter(chat, pluginsList(list)) : [])),
    ];
    const ofPlugins = plugins
      .flatMap(({ queues = {} }) => Object.entries(queues))
      .map(
        ([name, deliver]): Consumer<never> => ({ name, deliver: (item, signal) => deliver(item, this.handle, signal) }),
      );
    const consumers: Consumer<never>[] = [
      ...this.#subscribers,
      runEndConsumer(chat),
      resourceConsumer(chat),
      ...ofPlugins,
    ];
    this.#outbox = new Outbox({
      chat,
      receivers: [
        ...this.reporters,
        transferReceiver(this),
        ...consumers.map((consumer) => new QueueReceiver(chat, consumer)),
      ],
      onChange: () => this.#setAlarm(),
      // Not awaited, as an erasure holds the command lock while it waits for the list.
      onDrained: () => this.chat.waitUntil(this.#releaseStorageIfUnused()),
    });
  }

  get isOpen(): boolean {
    return this.#opened !== undefined;
  }

  /** This and `sockets` throw for data of a newer format. */
  get chat(): Chat {
    return this.#open().chat;
  }

  get sockets(): Sockets {
    return this.#open().sockets;
  }

  /** Takes up whatever a crash has left unfinished. */
  async start(): Promise<void> {
    const alarmAt = await this.#options.ctx.storage.getAlarm();
    const wasCutShort = this.#alarm.restore(alarmAt, this.#deadline());
    await discardPartialCopy(this);
    const { reportedTo } = this.chat.state;
    const isKnownToAll = reportedTo && listsOf(this.chat.plugins).every((name) => reportedTo.includes(name));
    if (isKnownToAll && !wasCutShort) for (const reporter of this.reporters) reporter.markCurrent();
    recoverRuns(this.chat);
    if (this.#outbox.isBusy) this.#outbox.deliver();
  }

  /** Commands take effect in the order of their arrival, even though some have to wait for a check. */
  withCommandLock<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#commandLock.then(work);
    this.#commandLock = result.catch(() => {});
    return result;
  }

  execute(caller: Caller, command: ParsedCommand): Promise<Ack> {
    return this.withCommandLock(async () => {
      if (this.chat.state.transfer) await finishTransfer(this);
      const execute = () => executeCommand(this.chat, caller, command);
      return caller.isServer && caller.owner.kind === "guest"
        ? executeOrForward(this.chat, caller, command, execute)
        : execute();
    });
  }

  /** Throws if this caller can have no socket. */
  checkSocketAccess(caller: Caller): void {
    checkAccess(this.chat, caller, "read");
    if (caller.staff && this.chat.isEmpty) throw chatIsGone();
    this.sockets.registry.checkRoom(caller, this.chat.limits);
  }

  onSocketOpen(socket: WebSocket, caller: Caller): void {
    this.sockets.accept(socket, caller);
    // A crash would end the socket too, so the alarm for its token need not be durable before it opens.
    if (caller.client?.expiresAt) this.#outbox.deliverSoon();
  }

  async onSocketClose(socket: WebSocket): Promise<void> {
    this.sockets.registry.remove(socket);
    this.#setAlarm();
    await this.#releaseStorageIfUnused();
  }

  async onAlarm(): Promise<void> {
    // With no deadline due, this may be the watchdog after a crash, which may have lost a report.
    if (this.#deadline() > Date.now()) this.#outbox.markStale();
    this.allowance.renew();
    this.sockets.registry.closeExpired();
    await this.withCommandLock(async () => {
      const { chat } = this;
      if (chat.isSuspended) return;
      if (nextWaitEnd(chat) <= Date.now()) chat.transact(() => settleWaits(chat));
      if (handoverDeadlineOf(chat) <= Date.now()) chat.transact(() => giveUpWaiting(chat));
      for (const schedule of chat.schedules.all())
        if (dueTimeOf(schedule) <= Date.now()) await fireSchedule(chat, schedule);
    });
    this.#alarm.markRung();
    this.#outbox.deliver();
    await this.updateChatList();
    await this.#releaseStorageIfUnused();
  }

  /** Resolves when the owner's list has all that has happened so far, or has failed to take it. */
  updateChatList(): Promise<void> {
    return this.#outbox.deliverTo(this.reporters[0]);
  }

  /** The same for every list. */
  async updateLists(): Promise<void> {
    await Promise.all(this.reporters.map((reporter) => this.#outbox.deliverTo(reporter)));
  }

  /** Has every list hear of the chat, whether or not it has changed. */
  reportAgain(): void {
    this.#outbox.markStale();
    this.#outbox.deliver();
  }

  /** Forgets all that is in memory, after something else has filled the storage. */
  reopen(): Chat {
    this.sockets.registry.close(closeCodes.restarted, "The chat has changed; reconnect.");
    this.#opened = undefined;
    this.#outbox.markStale();
    return this.chat;
  }

  /** Removes all that is stored, apart from what the outbox has yet to deliver. */
  async clearStorage(lastChange?: () => void): Promise<void> {
    await this.#options.ctx.blockConcurrencyWhile(async () => {
      const { chat, sockets } = this.#open();
      sockets.registry.close(closeCodes.deleted, "The chat was deleted.");
      if (chat.db.exists) {
        chat.db.transact(() => {
          lastChange?.();
          chat.db.erase();
        });
      }
      chat.isErased = true;
      const hasRows = !chat.outbox.isEmpty;
      if (!hasRows) await this.#alarm.deleteWithStorage();
      this.#opened = undefined;
      // With no await since the transaction, the alarm that finishes the erasure is stored together with it.
      if (hasRows) this.#outbox.deliver();
    });
    if (this.allowance.dueAt !== never) this.#outbox.deliver();
  }

  #open(): { chat: Chat; sockets: Sockets } {
    if (this.#opened) return this.#opened;
    const { ctx } = this.#options;
    const chat: Chat = new Chat({
      ...this.#options,
      storage: ctx.storage,
      subscribers: this.#subscribers,
      allowance: this.allowance,
      handle: this.handle,
      waitUntil: (work) => ctx.waitUntil(work),
      beforeCommit: () => startNext(chat),
      onCommit: () => this.#afterCommit(chat),
      onBroken(error) {
        logError("A chat could not be written", error, chat.logScope);
        ctx.abort("The chat could not be written.");
      },
    });
    const sockets = new Sockets(chat, (caller, command) => this.execute(caller, command), ctx.getWebSockets());
    observeChunks(chat);
    this.#opened = { chat, sockets };
    return this.#opened;
  }

  #afterCommit(chat: Chat): void {
    launchRuns(chat, (task) => this.sockets.broadcast(() => ({ type: "task-progress", task: task.view })));
    // A model listens throughout a call, and staff could not be heard in it.
    if (chat.isHeld) chat.voiceCall?.end("handover");
    if (chat.staff) this.sockets.updateStaff();
    if (chat.metrics && !hasRunningWork(chat)) chat.waitUntil(chat.metrics.send());
    this.#setAlarm();
    // A run's model call goes first. Only a new chat's report is urgent, as its user may look for it at once.
    if (chat.state.status !== "running" || chat.state.revision === undefined) this.#outbox.deliver();
    else if (this.#outbox.isBusy) this.#outbox.deliverSoon();
  }

  #onListed(chat: Chat, { isErased, name }: ListAnswer): void {
    const { home } = chat.state;
    if (chat.isErased || !home) return;
    // Its user was erased before their list had heard of it.
    if (isErased) {
      chat.waitUntil(this.withCommandLock(async () => void (chat.isErased || (await eraseChat(this, home)))));
      return;
    }
    if (name !== undefined && chat.name === undefined) {
      chat.name = name;
      this.#outbox.deliver();
    }
    chat.waitUntil(nameChat(chat).catch((error) => logError("A title was not made", error, chat.logScope)));
  }

  #deadline(): number {
    const { chat, sockets } = this.#open();
    return Math.min(sockets.registry.nextExpiry, this.allowance.dueAt, chat.isSuspended ? never : nextDeadlineOf(chat));
  }

  #setAlarm(): void {
    const { chat } = this;
    const isAtWork = chat.hasStatelessResources || (!chat.isSuspended && hasRunningWork(chat));
    // In this order, a retry that falls due between the two readings is counted twice rather than missed.
    const deadline = Math.min(this.#deadline(), this.#outbox.nextRetryAt);
    this.#alarm.set(isAtWork || this.#outbox.isBusy, deadline);
  }

  /** An empty chat can hold storage: an alarm for a socket's expiry, or the outbox of a chat that was erased. */
  async #releaseStorageIfUnused(): Promise<void> {
    if (!this.chat.isEmpty) return;
    await this.withCommandLock(async () => {
      const { chat, sockets } = this.#open();
      const isUnused = chat.isEmpty && sockets.registry.size === 0 && chat.outbox.isEmpty;
      if (isUnused && (this.#alarm.wasSet || chat.db.exists)) await this.clearStorage();
    });
  }
}
