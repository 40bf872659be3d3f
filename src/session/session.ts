import type { Caller } from "../agent/entry.ts";
import type { AgentSource } from "../agent/find-agent.ts";
import type { Ending } from "../agent/run.ts";
import { userStoreOf } from "../agent/user-data/store-of.ts";
import type { Env } from "../models/settings.ts";
import type { Ack } from "../protocol/events.ts";
import type { Order } from "../protocol/parse-command.ts";
import { logError } from "../support/redact.ts";
import { Alarm, never } from "./alarm.ts";
import { Chat } from "./chat.ts";
import { carryOut } from "./commands/carry-out.ts";
import { doWhatIsDue, nextDeadline } from "./deadline.ts";
import { Listing } from "./listing.ts";
import { closeCodes, type Roster, type Socket } from "./readers/roster.ts";
import { Sockets } from "./readers/sockets.ts";
import { launch, recover } from "./runner.ts";
import { checkShare } from "./sharing.ts";
import { endRun, stopped } from "./turns.ts";

export interface SessionOptions {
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
export class Session {
  readonly #options: SessionOptions;
  readonly #alarm: Alarm;
  #opened?: Parts;
  #soon?: ReturnType<typeof setTimeout>;
  #commands: Promise<unknown> = Promise.resolve();

  constructor(options: SessionOptions) {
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

  get roster(): Roster {
    return this.sockets.roster;
  }

  /** Takes up whatever a crash has left unfinished. */
  async start(): Promise<void> {
    const at = await this.#options.ctx.storage.getAlarm();
    const { chat, listing } = this.#open();
    if (this.#alarm.inherit(at, this.#deadline())) listing.distrust();
    recover(chat);
    if (listing.isBehind) chat.waitUntil(this.#list());
  }

  /** Commands take effect in the order of their arrival, even though some have to wait for a check. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#commands.then(work);
    this.#commands = result.catch(() => {});
    return result;
  }

  execute(caller: Caller, order: Order): Promise<Ack> {
    return this.inTurn(() => carryOut(this.chat, caller, order));
  }

  /** Throws if this caller can have no socket. */
  admit(caller: Caller): void {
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

  async ring(): Promise<void> {
    // With no deadline due, it is the watchdog.
    if (this.#deadline() > Date.now()) this.#open().listing.distrust();
    this.roster.closeExpired();
    await this.inTurn(() => doWhatIsDue(this.chat));
    this.#alarm.spend();
    await this.#list();
    await this.#tidy();
  }

  /** After the storage has been filled from another chat. */
  async reload(): Promise<void> {
    this.roster.close(closeCodes.restarted, "The chat has changed; reconnect.");
    this.#opened = undefined;
    this.#open().listing.distrust();
    recover(this.chat);
    await this.#list();
  }

  /** For a hand-over that failed after it had halted the run. The restart recovers it. */
  restartIfRunning = (error: unknown): never => {
    if (this.chat.run) this.#options.ctx.abort("The chat could not be handed over.");
    throw error;
  };

  /** Call it in turn. */
  async erase({ owner, chatId }: Caller, ending: Ending = stopped): Promise<void> {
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
    const onCommit = () => waitUntil(Promise.all([launch(chat), this.#afterCommit()]));
    const onBroken = (error: unknown) => {
      logError("A chat could not be written", error, env);
      ctx.abort("The chat could not be written.");
    };
    const chat: Chat = new Chat({ storage: ctx.storage, env, agents, takesOwnKeys, onCommit, onBroken, waitUntil });
    const sockets = new Sockets(chat, (caller, order) => this.execute(caller, order), connections());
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
    return this.inTurn(async () => {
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
