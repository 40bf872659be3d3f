import type { AgentSource } from "../../agent/define/find-agent.ts";
import type { RunEnding } from "../../agent/loop/run.ts";
import type { Caller } from "../../agent/record/message-record.ts";
import { doWhatIsDue, nextDeadline } from "../../features/schedules/index.ts";
import { checkShare } from "../../features/sharing/index.ts";
import type { Env } from "../../models/settings.ts";
import type { Ack } from "../../protocol/events.ts";
import type { ParsedCommand } from "../../protocol/parse-command.ts";
import { logError } from "../../support/redact.ts";
import { userStoreOf } from "../../user/client/user-store-of.ts";
import { Chat } from "../chat.ts";
import { executeCommand } from "../commands/execute-command.ts";
import { Listing } from "../outbox/chat-list-receiver.ts";
import { closeCodes, type Socket, type SocketRegistry } from "../transports/socket-registry.ts";
import { Sockets } from "../transports/sockets.ts";
import { Alarm, never } from "./alarm.ts";
import { launchRun, recoverRun } from "./runner.ts";
import { endRun, stopped } from "./turns.ts";

export interface ChatRuntimeOptions {
  ctx: DurableObjectState;
  env: Env;
  agents: AgentSource[];
  takesOwnKeys: boolean;
  connections(): Iterable<Socket>;
}

interface Parts {
  chat: Chat;
  sockets: Sockets;
  listing: Listing;
}

// Long enough for a turn's model call to have gone out.
const soonMs = 100;

/** A chat with all that keeps it going: its runner, sockets, alarm and reports, and the order of its commands. */
export class ChatRuntime {
  readonly #options: ChatRuntimeOptions;
  readonly #alarm: Alarm;
  #opened?: Parts;
  #soon?: ReturnType<typeof setTimeout>;
  #commands: Promise<unknown> = Promise.resolve();

  constructor(options: ChatRuntimeOptions) {
    this.#options = options;
    this.#alarm = new Alarm(options.ctx, () => options.ctx.waitUntil(this.#list()));
  }

  get isOpen(): boolean {
    return this.#opened !== undefined;
  }

  /** These throw for data of a newer format. */
  get chat(): Chat {
    return this.#open().chat;
  }

  get sockets(): Sockets {
    return this.#open().sockets;
  }

  get roster(): SocketRegistry {
    return this.sockets.roster;
  }

  /** Takes up whatever a crash has left unfinished. */
  async start(): Promise<void> {
    const at = await this.#options.ctx.storage.getAlarm();
    const { chat, listing } = this.#open();
    if (this.#alarm.restore(at, this.#deadline())) listing.distrust();
    recoverRun(chat);
    if (listing.isBehind) chat.waitUntil(this.#list());
  }

  /** Commands take effect in the order of their arrival, even though some have to wait for a check. */
  withCommandLock<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#commands.then(work);
    this.#commands = result.catch(() => {});
    return result;
  }

  execute(caller: Caller, command: ParsedCommand): Promise<Ack> {
    return this.withCommandLock(() => executeCommand(this.chat, caller, command));
  }

  /** Throws if this caller can have no socket. */
  checkSocketAccess(caller: Caller): void {
    checkShare(this.chat, caller);
    this.roster.checkRoom(caller);
  }

  join(socket: Socket, caller: Caller): void {
    this.sockets.accept(socket, caller);
    // A crash would end the socket too, so the alarm for its token need not be durable before it opens.
    if (caller.client?.expiresAt) this.#listSoon();
  }

  async leave(socket: Socket): Promise<void> {
    this.roster.remove(socket);
    this.#setAlarm();
    await this.#tidy();
  }

  async onAlarm(): Promise<void> {
    // With no deadline due, it is the watchdog.
    if (this.#deadline() > Date.now()) this.#open().listing.distrust();
    this.roster.closeExpired();
    await this.withCommandLock(() => doWhatIsDue(this.chat));
    this.#alarm.markRung();
    await this.#list();
    await this.#tidy();
  }

  /** After the storage has been filled from another chat. */
  async reload(): Promise<void> {
    this.roster.close(closeCodes.restarted, "The chat has changed; reconnect.");
    this.#opened = undefined;
    this.#open().listing.distrust();
    recoverRun(this.chat);
    await this.#list();
  }

  /** For a hand-over that failed after it had halted the run. The restart recovers it. */
  restartIfRunning = (error: unknown): never => {
    if (this.chat.run) this.#options.ctx.abort("The chat could not be handed over.");
    throw error;
  };

  /** Call it in turn. */
  async erase({ owner, chatId }: Caller, ending: RunEnding = stopped): Promise<void> {
    const { chat, sockets } = this.#open();
    sockets.endCall();
    if (chat.feed.cursor > 0) {
      chat.transact(() => {
        chat.state.queue = [];
        endRun(chat, ending);
      });
    }
    await this.#list();
    await (await userStoreOf(this.#options.env, owner)).removeChat(chatId);
    await this.#wipe();
  }

  #open(): Parts {
    if (this.#opened) return this.#opened;
    const { ctx, env, agents, takesOwnKeys, connections } = this.#options;
    const waitUntil = (work: Promise<unknown>) => ctx.waitUntil(work);
    const onCommit = () => waitUntil(Promise.all([launchRun(chat), this.#afterCommit()]));
    const onBroken = (error: unknown) => {
      logError("A chat could not be written", error, env);
      ctx.abort("The chat could not be written.");
    };
    const chat: Chat = new Chat({ storage: ctx.storage, env, agents, takesOwnKeys, onCommit, onBroken, waitUntil });
    const sockets = new Sockets(chat, (caller, command) => this.execute(caller, command), connections());
    this.#opened = { chat, sockets, listing: new Listing(chat) };
    return this.#opened;
  }

  #deadline(): number {
    return Math.min(nextDeadline(this.chat), this.roster.nextExpiry);
  }

  #setAlarm(): void {
    const { chat, listing } = this.#open();
    this.#alarm.set(chat.state.status === "running" || listing.isBehind, this.#deadline());
  }

  async #afterCommit(): Promise<void> {
    const { chat, listing } = this.#open();
    // That a run has begun is not urgent. That a chat exists is, as erasing a user's data goes by the list.
    if (chat.state.status !== "running" || chat.state.revision === undefined) return this.#list();
    this.#setAlarm();
    if (listing.isBehind) this.#listSoon();
  }

  #listSoon(): void {
    this.#soon ??= setTimeout(() => this.#options.ctx.waitUntil(this.#list()), soonMs);
  }

  async #list(): Promise<void> {
    const { chat, listing } = this.#open();
    clearTimeout(this.#soon ?? null);
    this.#soon = undefined;
    this.#setAlarm();
    await listing.update();
    if (this.#opened?.chat === chat) this.#setAlarm();
  }

  /** A socket's expiry takes an alarm, and so storage, even in a chat that nobody has written in. */
  #tidy(): Promise<void> {
    return this.withCommandLock(async () => {
      if (this.chat.feed.cursor === 0 && this.roster.size === 0 && this.#alarm.wasSet) await this.#wipe();
    });
  }

  #wipe(): Promise<void> {
    const { ctx } = this.#options;
    return ctx.blockConcurrencyWhile(async () => {
      this.roster.close(closeCodes.deleted, "The chat was deleted.");
      this.#alarm.set(false, never);
      await ctx.storage.deleteAll();
      this.#alarm.wasSet = false;
      this.#opened = undefined;
    });
  }
}
