import { DurableObject } from "cloudflare:workers";
import type { Caller } from "../../agent/record/internal-event.ts";
import type { Env } from "../../models/settings.ts";
import { responseOfError } from "../../protocol/errors.ts";
import { type LogScope, logError, toPublicError } from "../../support/log.ts";
import { callerIn, operationIn } from "../call-session.ts";
import type { ChatConfig } from "../chat.ts";
import { refuse } from "../transports/sockets.ts";
import { ChatRuntime } from "./chat-runtime.ts";
import { performOperation } from "./operations.ts";

const retryMs = 60_000;
// These stand for a close with no frame, and cannot be sent.
const reservedCloseCodes = [1005, 1006, 1015];

/** The Durable Object of one chat. It only passes the platform's events to its runtime. */
export class BaseChatSession extends DurableObject<Env> {
  readonly #runtime: ChatRuntime;
  #started?: Promise<void>;

  constructor(ctx: DurableObjectState, env: Env, config: ChatConfig) {
    super(ctx, env);
    this.#runtime = new ChatRuntime({ ...config, ctx, env });
  }

  async onStart(): Promise<void> {
    this.ctx.setWebSocketAutoResponse(new WebSocketRequestResponsePair("ping", "pong"));
    // A failure is only logged here. Each request tries to open the chat again, and gets the error as its response.
    await this.#runtime.start().catch((error) => logError("A chat could not be opened", error, this.#logScope));
  }

  override async fetch(request: Request): Promise<Response> {
    try {
      this.#runtime.allowance.renew();
      await this.#start();
      const caller = callerIn(request);
      if (request.headers.has("upgrade")) return this.#openSocket(caller);
      return await performOperation(this.#runtime, caller, await operationIn(request));
    } catch (thrown) {
      return responseOfError(toPublicError(thrown, { ...callerIn(request), env: this.env }));
    }
  }

  override async alarm(): Promise<void> {
    try {
      await this.#start();
      await this.#runtime.onAlarm();
    } catch (error) {
      // Cloudflare retries a failed alarm only six times. Setting a new one lets a chat of a newer format go on once a
      // release that can read it is deployed.
      logError("A chat's alarm failed", error, this.#logScope);
      await this.ctx.storage.setAlarm(Date.now() + retryMs);
    }
  }

  override async webSocketMessage(socket: WebSocket, data: string | ArrayBuffer): Promise<void> {
    try {
      this.#runtime.allowance.renew();
      await this.#start();
      await this.#runtime.sockets.receive(socket, data);
    } catch (error) {
      refuse(socket, undefined, toPublicError(error, this.#logScope));
    }
  }

  override async webSocketClose(socket: WebSocket, code: number, reason: string): Promise<void> {
    await this.webSocketError(socket);
    // A Worker with an older compatibility date must answer a close itself.
    try {
      if (!reservedCloseCodes.includes(code)) socket.close(code, reason);
    } catch {
      // It is closed already.
    }
  }

  override async webSocketError(socket: WebSocket): Promise<void> {
    await this.#start();
    if (this.#runtime.isOpen) await this.#runtime.onSocketClose(socket);
  }

  get #logScope(): LogScope {
    return this.#runtime.isOpen ? this.#runtime.chat.logScope : { env: this.env };
  }

  #start(): Promise<void> {
    this.#started ??= this.ctx.blockConcurrencyWhile(() => this.onStart());
    return this.#started;
  }

  #openSocket(caller: Caller): Response {
    this.#runtime.checkSocketAccess(caller);
    const { 0: client, 1: socket } = new WebSocketPair();
    this.ctx.acceptWebSocket(socket);
    this.#runtime.onSocketOpen(socket, caller);
    return new Response(null, { status: 101, webSocket: client });
  }
}
