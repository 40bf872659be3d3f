import { DurableObject } from "cloudflare:workers";
import { Lifecycle, type LifecycleJobContext } from "agents/lifecycle";
import { WebSockets } from "agents/websockets";
import type { Caller } from "../agent/entry.ts";
import type { AgentSource } from "../agent/find-agent.ts";
import { logError, toPublicError } from "../models/redact.ts";
import type { Env } from "../models/settings.ts";
import type { Ack } from "../protocol/events.ts";
import type { Order } from "../protocol/parse-command.ts";
import { userStoreOf } from "../user/store-of.ts";
import { callerHeader } from "./call-session.ts";
import { Chat } from "./chat.ts";
import { carryOut } from "./commands/carry-out.ts";
import { Deadline, deadlineJob } from "./deadline.ts";
import { Listing } from "./listing.ts";
import { type Operation, perform } from "./operations.ts";
import { refuse, type Socket, Sockets } from "./readers/sockets.ts";
import { launch, recover } from "./runner.ts";
import { endRun, stopped } from "./turns.ts";
import { Watchdog } from "./watchdog.ts";

export const closeCodeDeleted = 4000;

/** The Durable Object of one chat. It only connects the platform's events to the chat's functions. */
export abstract class BaseChatSession extends DurableObject<Env> {
  protected abstract readonly agents: AgentSource[];
  protected abstract readonly takesOwnKeys: boolean;
  #platform = this.#connect();
  #opened?: { chat: Chat; sockets: Sockets; listing: Listing; watchdog: Watchdog; deadline: Deadline };
  #commands: Promise<unknown> = Promise.resolve();

  override fetch(request: Request): Promise<Response> {
    return this.#platform.lifecycle.fetch(request);
  }

  override alarm(): Promise<void> {
    return this.#platform.lifecycle.alarm();
  }

  override webSocketMessage(socket: WebSocket, message: string | ArrayBuffer): Promise<void> {
    return this.#platform.lifecycle.webSocketMessage(socket, message);
  }

  override webSocketClose(socket: WebSocket, code: number, reason: string, wasClean: boolean): Promise<void> {
    return this.#platform.lifecycle.webSocketClose(socket, code, reason, wasClean);
  }

  override webSocketError(socket: WebSocket, error: unknown): Promise<void> {
    return this.#platform.lifecycle.webSocketError(socket, error);
  }

  onStart(): void {
    this.ctx.setWebSocketAutoResponse(new WebSocketRequestResponsePair("ping", "pong"));
    try {
      this.#open();
    } catch (error) {
      // Each request tries again, and is answered with the cause.
      logError("A chat could not be opened", error, this.env);
    }
  }

  async onJob({ job }: LifecycleJobContext): Promise<{ rescheduleAt: number } | undefined> {
    // A chat that cannot be opened keeps its alarm, so that its run goes on once the right release is back.
    if (!this.#opened) return { rescheduleAt: Date.now() + 600_000 };
    if (job.id === deadlineJob) return this.#inTurn(() => this.#open().deadline.ring());
    const { listing, watchdog } = this.#opened;
    listing.distrust();
    await this.#list();
    return watchdog.outcome();
  }

  async onRequest(request: Request): Promise<Response> {
    const open = () => this.#open().chat;
    const session = {
      get chat() {
        return open();
      },
      execute: (caller: Caller, order: Order) => this.#execute(caller, order),
      erase: (caller: Caller) => this.#inTurn(() => this.#erase(caller)),
    };
    try {
      return await perform(session, callerOf(request), await request.json<Operation>());
    } catch (thrown) {
      const error = toPublicError(thrown, this.env);
      return Response.json(error, { status: error.status });
    }
  }

  /** The lifecycle remembers that its table exists, so deleting the chat needs a new one. */
  #connect() {
    const webSockets: WebSockets = new WebSockets({
      protocol: false,
      handlers: {
        onConnect: (socket, { request }) => void socket.setState({ caller: callerOf(request) }),
        onMessage: (socket, data) => this.#receive(socket as Socket, data),
        onClose: (socket) => this.#opened?.sockets.forget(socket as Socket),
        onError: (socket) => this.#opened?.sockets.forget(socket as Socket),
      },
    });
    return { webSockets, lifecycle: new Lifecycle(this).use(webSockets) };
  }

  #open() {
    if (this.#opened) return this.#opened;
    const { ctx, env, agents } = this;
    const onCommit = () => {
      watchdog.set(chat.state.status === "running" || listing.isBehind);
      ctx.waitUntil(Promise.all([launch(chat), this.#list(), deadline.update()]));
    };
    const onBroken = (error: unknown) => {
      logError("A chat could not be written", error, env);
      ctx.abort("The chat could not be written.");
    };
    const chat: Chat = new Chat({
      storage: ctx.storage,
      env,
      agents,
      takesOwnKeys: this.takesOwnKeys,
      onCommit,
      onBroken,
      waitUntil: (work) => ctx.waitUntil(work),
    });
    const deadline = new Deadline(chat, this.#platform.lifecycle.jobs);
    const watchdog = new Watchdog(ctx, this.#platform.lifecycle.jobs, () => ctx.waitUntil(this.#list()));
    const listing = new Listing(chat);
    const connections = this.#platform.webSockets.getConnections() as Iterable<Socket>;
    const sockets = new Sockets(chat, (caller, order) => this.#execute(caller, order), connections);
    this.#opened = { chat, sockets, listing, watchdog, deadline };
    recover(chat);
    return this.#opened;
  }

  async #list(): Promise<void> {
    const { chat, listing, watchdog } = this.#open();
    await listing.update();
    if (this.#opened?.chat === chat) watchdog.set(chat.state.status === "running" || listing.isBehind);
  }

  async #receive(socket: Socket, data: unknown): Promise<void> {
    try {
      await this.#open().sockets.receive(socket, data);
    } catch (error) {
      refuse(socket, undefined, toPublicError(error, this.env));
    }
  }

  /** Commands take effect in the order of their arrival, even though some have to wait for a check. */
  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#commands.then(work);
    this.#commands = result.catch(() => {});
    return result;
  }

  #execute(caller: Caller, order: Order): Promise<Ack> {
    return this.#inTurn(() => carryOut(this.#open().chat, caller, order));
  }

  async #erase({ owner, chatId }: Caller): Promise<void> {
    const { chat, watchdog, sockets } = this.#open();
    sockets.endCall();
    if (chat.feed.cursor > 0) {
      chat.transact(() => {
        chat.state.queue = [];
        endRun(chat, stopped);
      });
    }
    await this.#list();
    await Promise.all([watchdog.stop(), this.#platform.lifecycle.jobs.cancel(deadlineJob)]);
    await (await userStoreOf(this.env, owner)).removeChat(chatId);
    await this.ctx.blockConcurrencyWhile(async () => {
      for (const socket of this.#platform.webSockets.getConnections())
        socket.close(closeCodeDeleted, "The chat was deleted.");
      await this.ctx.storage.deleteAll();
      this.#opened = undefined;
      this.#platform = this.#connect();
    });
  }
}

function callerOf(request: Request): Caller {
  return JSON.parse(decodeURIComponent(request.headers.get(callerHeader) ?? ""));
}
