import type { Lifecycle } from "agents/lifecycle";
import type { Caller } from "../agent/entry.ts";
import type { AgentSource } from "../agent/find-agent.ts";
import type { Ending } from "../agent/run.ts";
import { logError } from "../models/redact.ts";
import type { Env } from "../models/settings.ts";
import type { Ack } from "../protocol/events.ts";
import type { Order } from "../protocol/parse-command.ts";
import { userStoreOf } from "../user/store-of.ts";
import { Chat } from "./chat.ts";
import { carryOut } from "./commands/carry-out.ts";
import { Deadline, deadlineJob } from "./deadline.ts";
import { Listing } from "./listing.ts";
import { closeCodes, type Roster, type Socket } from "./readers/roster.ts";
import { Sockets } from "./readers/sockets.ts";
import { launch, recover } from "./runner.ts";
import { checkShare } from "./sharing.ts";
import { endRun, stopped } from "./turns.ts";
import { Watchdog } from "./watchdog.ts";

export interface SessionOptions {
  ctx: DurableObjectState;
  env: Env;
  agents: AgentSource[];
  takesOwnKeys: boolean;
  jobs(): Lifecycle["jobs"];
  connections(): Iterable<Socket>;
  /** Called once the storage has been emptied. */
  onWiped(): void;
}

interface Parts {
  chat: Chat;
  sockets: Sockets;
  listing: Listing;
  watchdog: Watchdog;
  deadline: Deadline;
}

/** A chat with all that keeps it going: its runner, sockets, alarms and reports, and the order of its commands. */
export class Session {
  readonly #options: SessionOptions;
  #opened?: Parts;
  #commands: Promise<unknown> = Promise.resolve();

  constructor(options: SessionOptions) {
    this.#options = options;
  }

  get isOpen(): boolean {
    return this.#opened !== undefined;
  }

  get chat(): Chat {
    return this.open().chat;
  }

  get roster(): Roster {
    return this.open().sockets.roster;
  }

  /** Reads the chat, and takes up a run that a crash has left. It throws for data of a newer format. */
  open(): Parts {
    if (this.#opened) return this.#opened;
    const { ctx, env, agents, takesOwnKeys, jobs, connections } = this.#options;
    const onCommit = () => {
      watchdog.set(chat.state.status === "running" || listing.isBehind);
      ctx.waitUntil(Promise.all([launch(chat), this.#list(), deadline.update()]));
    };
    const onBroken = (error: unknown) => {
      logError("A chat could not be written", error, env);
      ctx.abort("The chat could not be written.");
    };
    const waitUntil = (work: Promise<unknown>) => ctx.waitUntil(work);
    const chat: Chat = new Chat({ storage: ctx.storage, env, agents, takesOwnKeys, onCommit, onBroken, waitUntil });
    const sockets = new Sockets(chat, (caller, order) => this.execute(caller, order), connections());
    const deadline = new Deadline(chat, sockets.roster, jobs());
    const watchdog = new Watchdog(ctx, jobs(), () => ctx.waitUntil(this.#list()));
    const listing = new Listing(chat);
    this.#opened = { chat, sockets, listing, watchdog, deadline };
    recover(chat);
    return this.#opened;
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

  async ring(jobId: string): Promise<{ rescheduleAt: number } | undefined> {
    if (jobId === deadlineJob) return this.inTurn(() => this.open().deadline.ring());
    const { listing, watchdog } = this.open();
    listing.distrust();
    await this.#list();
    return watchdog.outcome();
  }

  /** After the storage has been filled from another chat. */
  async reload(): Promise<void> {
    this.roster.close(closeCodes.restarted, "The chat has changed; reconnect.");
    this.#opened = undefined;
    const { chat, listing, deadline } = this.open();
    listing.distrust();
    deadline.distrust();
    chat.transact(() => {});
    await this.#list();
  }

  /** For a hand-over that failed after it had halted the run. The restart recovers it. */
  restartIfRunning = (error: unknown): never => {
    if (this.chat.run) this.#options.ctx.abort("The chat could not be handed over.");
    throw error;
  };

  /** Call it in turn. */
  async erase({ owner, chatId }: Caller, ending: Ending = stopped): Promise<void> {
    const { chat, watchdog, sockets } = this.open();
    sockets.endCall();
    if (chat.feed.cursor > 0) {
      chat.transact(() => {
        chat.state.queue = [];
        endRun(chat, ending);
      });
    }
    await this.#list();
    await Promise.all([watchdog.stop(), this.#options.jobs().cancel(deadlineJob)]);
    await (await userStoreOf(this.#options.env, owner)).removeChat(chatId);
    await this.#wipe();
  }

  /** A socket's expiry needs an alarm, which must not outlast the sockets of a chat that nobody has written in. */
  tidy(): Promise<void> {
    return this.inTurn(async () => {
      if (!this.#opened) return;
      const { chat, sockets, deadline } = this.#opened;
      await deadline.update();
      if (chat.feed.cursor === 0 && sockets.roster.size === 0 && chat.db.hasTables()) await this.#wipe();
    });
  }

  #wipe(): Promise<void> {
    const { ctx, onWiped } = this.#options;
    return ctx.blockConcurrencyWhile(async () => {
      this.roster.close(closeCodes.deleted, "The chat was deleted.");
      await ctx.storage.deleteAll();
      this.#opened = undefined;
      onWiped();
    });
  }

  async #list(): Promise<void> {
    const { chat, listing, watchdog } = this.open();
    await listing.update();
    if (this.#opened?.chat === chat) watchdog.set(chat.state.status === "running" || listing.isBehind);
  }
}
