import type { Caller } from "../../agent/record/internal-event.ts";
import type { Env } from "../../models/settings.ts";
import type { Ack } from "../../protocol/events.ts";
import type { ParsedCommand } from "../../protocol/parse-command.ts";
import { never } from "../../support/deadlines.ts";
import { Hooks } from "../../support/hooks.ts";
import { logError } from "../../support/log.ts";
import { RequestAllowance } from "../../support/request-allowance.ts";
import { Chat } from "../chat.ts";
import type { ChatConfig } from "../chat-feature.ts";
import { chatIsGone, checkAccess } from "../check-access.ts";
import { executeCommand } from "../commands/execute-command.ts";
import { ChatListReceiver } from "../outbox/chat-list-receiver.ts";
import { Outbox } from "../outbox/outbox.ts";
import { runEndConsumer } from "../outbox/run-end.ts";
import type { Subscriber } from "../outbox/server-event.ts";
import { contentTables } from "../store/schema.ts";
import { closeCodes } from "../transports/socket-registry.ts";
import { Sockets } from "../transports/sockets.ts";
import { Alarm } from "./alarm.ts";
import { launchRun, recoverRun } from "./runner.ts";
import { nextWaitEnd, settleWaits } from "./waits.ts";

export interface ChatRuntimeOptions extends ChatConfig {
  ctx: DurableObjectState;
  env: Env;
}

/** What is made anew each time the storage is emptied or filled. */
interface OpenChat {
  chat: Chat;
  sockets: Sockets;
  chatList: ChatListReceiver;
}

/** Keeps one chat going: it orders the commands, launches the runs, drains the outbox and sets the alarm. */
export class ChatRuntime {
  readonly allowance: RequestAllowance = new RequestAllowance(() => this.#setAlarm());
  readonly #options: ChatRuntimeOptions;
  readonly #alarm: Alarm;
  readonly #subscribers: Subscriber[];
  readonly #outbox: Outbox;
  #opened?: OpenChat;
  #commandLock: Promise<unknown> = Promise.resolve();

  constructor(options: ChatRuntimeOptions) {
    const { ctx, env, features } = options;
    this.#options = options;
    this.#alarm = new Alarm(ctx, () => {
      this.allowance.renewIfOld();
      this.#outbox.deliver();
    });
    this.#subscribers = features.flatMap((feature) => feature.subscribers?.(env) ?? []);
    this.#outbox = new Outbox({
      chat: () => this.chat,
      consumers: [
        ...this.#subscribers,
        runEndConsumer(() => this.chat),
        ...features.flatMap((feature) => feature.consumers?.(() => this.chat) ?? []),
      ],
      otherReceivers: () => [this.#open().chatList, ...this.chat.hooks.all("receiver")],
      onChange: () => this.#setAlarm(),
      onDrained: () => this.#releaseStorageIfUnused(),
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
    if (this.#alarm.restore(alarmAt, this.#deadline())) this.#outbox.markStale();
    for (const onStart of this.chat.hooks.all("onStart")) await onStart();
    recoverRun(this.chat);
    if (this.#outbox.isBusy) this.#outbox.deliver();
  }

  /** Commands take effect in the order of their arrival, even though some have to wait for a check. */
  withCommandLock<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#commandLock.then(work);
    this.#commandLock = result.catch(() => {});
    return result;
  }

  execute(caller: Caller, command: ParsedCommand): Promise<Ack> {
    return this.withCommandLock(() => {
      let execute = () => executeCommand(this.chat, caller, command);
      for (const around of this.chat.hooks.all("aroundCommand")) execute = around.bind(null, caller, command, execute);
      return execute();
    });
  }

  /** Throws if this caller can have no socket. */
  checkSocketAccess(caller: Caller): void {
    checkAccess(this.chat, caller, "read");
    if (caller.staff && this.chat.isEmpty) throw chatIsGone();
    this.sockets.registry.checkRoom(caller);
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
    // With no deadline due, this may be the watchdog after a crash, which may have lost a report to the chat list.
    if (this.#deadline() > Date.now()) this.#outbox.markStale();
    this.allowance.renew();
    this.sockets.registry.closeExpired();
    await this.withCommandLock(async () => {
      const { chat } = this;
      if (chat.isSuspended) return;
      if (nextWaitEnd(chat) <= Date.now()) chat.transact(() => settleWaits(chat));
      for (const onAlarm of chat.hooks.all("onAlarm")) await onAlarm();
    });
    this.#alarm.markRung();
    this.#outbox.deliver();
    await this.updateChatList();
    await this.#releaseStorageIfUnused();
  }

  /** Resolves when the owner's list has all that has happened so far, or has failed to take it. */
  updateChatList(): Promise<void> {
    return this.#outbox.deliverTo(this.#open().chatList);
  }

  /** Forgets all that is in memory, after something else has filled the storage. */
  reopen(): Chat {
    this.sockets.registry.close(closeCodes.restarted, "The chat has changed; reconnect.");
    this.#opened = undefined;
    return this.chat;
  }

  /** Removes all that is stored, apart from what the outbox has yet to deliver. */
  async clearStorage(lastChange?: () => void): Promise<void> {
    const { ctx } = this.#options;
    const keepsOutbox = await ctx.blockConcurrencyWhile(async () => {
      const { chat, sockets } = this.#open();
      sockets.registry.close(closeCodes.deleted, "The chat was deleted.");
      if (chat.db.exists) {
        chat.db.transact(() => {
          lastChange?.();
          if (this.#outbox.hasRows) for (const table of contentTables) chat.db.write(`DELETE FROM ${table}`);
        });
      }
      const { hasRows } = this.#outbox;
      if (!hasRows) await this.#alarm.deleteWithStorage();
      this.#opened = undefined;
      return hasRows;
    });
    if (keepsOutbox || this.allowance.dueAt !== never) this.#outbox.deliver();
  }

  #open(): OpenChat {
    if (this.#opened) return this.#opened;
    const { ctx, features } = this.#options;
    const chat: Chat = new Chat({
      ...this.#options,
      storage: ctx.storage,
      subscribers: this.#subscribers,
      allowance: this.allowance,
      waitUntil: (work) => ctx.waitUntil(work),
      onCommit: () => this.#afterCommit(chat),
      onBroken(error) {
        logError("A chat could not be written", error, chat.logScope);
        ctx.abort("The chat could not be written.");
      },
    });
    chat.hooks = new Hooks(features.flatMap((feature) => feature.chat?.(chat, this)));
    const sockets = new Sockets(chat, (caller, command) => this.execute(caller, command), ctx.getWebSockets());
    this.#opened = { chat, sockets, chatList: new ChatListReceiver(chat) };
    return this.#opened;
  }

  #afterCommit(chat: Chat): void {
    chat.waitUntil(launchRun(chat));
    for (const onCommit of chat.hooks.all("onCommit")) onCommit();
    this.#setAlarm();
    // A run's model call goes first. Only a new chat's report is urgent, as erasing a user's data goes by the list.
    if (chat.state.status !== "running" || chat.state.revision === undefined) this.#outbox.deliver();
    else if (this.#outbox.isBusy) this.#outbox.deliverSoon();
  }

  #deadline(): number {
    const { chat, sockets } = this.#open();
    const deadlines = chat.isSuspended
      ? []
      : [nextWaitEnd(chat), ...chat.hooks.all("nextDeadline").map((next) => next())];
    return Math.min(sockets.registry.nextExpiry, this.allowance.dueAt, ...deadlines);
  }

  #setAlarm(): void {
    const { state, isSuspended, hooks } = this.chat;
    const isRunning = !isSuspended && (state.status === "running" || hooks.all("isBusy").some((isBusy) => isBusy()));
    // In this order, a retry that falls due between the two readings is counted twice rather than missed.
    const deadline = Math.min(this.#deadline(), this.#outbox.nextRetryAt);
    this.#alarm.set(isRunning || this.#outbox.isBusy, deadline);
  }

  /** An empty chat can hold storage: an alarm for a socket's expiry, or the outbox of a chat that was erased. */
  async #releaseStorageIfUnused(): Promise<void> {
    if (!this.chat.isEmpty) return;
    await this.withCommandLock(async () => {
      const { chat, sockets } = this.#open();
      const isUnused = chat.isEmpty && sockets.registry.size === 0 && !this.#outbox.hasRows;
      if (isUnused && (this.#alarm.wasSet || chat.db.exists)) await this.clearStorage();
    });
  }
}
