import { DurableObject } from "cloudflare:workers";
import { Lifecycle } from "agents/lifecycle";
import { WebSockets } from "agents/websockets";
import type { Env } from "../../models/settings.ts";
import { responseOfError } from "../../protocol/errors.ts";
import type { LogScope } from "../../support/redact.ts";
import { logError, toPublicError } from "../../support/redact.ts";
import { callerIn, operationIn } from "../call-session.ts";
import type { ChatConfig } from "../chat-feature.ts";
import type { Socket } from "../transports/socket-registry.ts";
import { refuse } from "../transports/sockets.ts";
import { ChatRuntime } from "./chat-runtime.ts";
import { performOperation } from "./operations.ts";

const retryMs = 60_000;

/** The Durable Object of one chat. It only passes the platform's events to its runtime. */
export class BaseChatSession extends DurableObject<Env> {
  readonly #webSockets: WebSockets = new WebSockets({
    protocol: false,
    handlers: {
      onConnect: (socket, { request }) => this.#runtime.onSocketOpen(socket as Socket, callerIn(request)),
      onMessage: (socket, data) => this.#receive(socket as Socket, data),
      onClose: (socket) => this.#leave(socket as Socket),
      onError: (socket) => this.#leave(socket as Socket),
    },
  });
  readonly #lifecycle: Lifecycle = Lifecycle.install(this).use(this.#webSockets);
  readonly #runtime: ChatRuntime;

  constructor(ctx: DurableObjectState, env: Env, config: ChatConfig) {
    super(ctx, env);
    const connections = () => this.#webSockets.getConnections() as Iterable<Socket>;
    this.#runtime = new ChatRuntime({ ...config, ctx, env, connections });
  }

  async onStart(): Promise<void> {
    this.ctx.setWebSocketAutoResponse(new WebSocketRequestResponsePair("ping", "pong"));
    // A failure is only logged here. Each request tries to open the chat again, and gets the error as its response.
    await this.#runtime.start().catch((error) => logError("A chat could not be opened", error, this.#logScope));
  }

  override async fetch(request: Request): Promise<Response> {
    try {
      this.#runtime.allowance.renew();
      await this.#lifecycle.start();
      if (!request.headers.has("upgrade"))
        return await performOperation(this.#runtime, callerIn(request), await operationIn(request));
      this.#runtime.checkSocketAccess(callerIn(request));
      return await this.#lifecycle.fetch(request);
    } catch (thrown) {
      return responseOfError(toPublicError(thrown, { ...callerIn(request), env: this.env }));
    }
  }

  override async alarm(): Promise<void> {
    try {
      await this.#lifecycle.start();
      await this.#runtime.onAlarm();
    } catch (error) {
      // Cloudflare retries a failed alarm only six times. Setting a new one lets a chat of a newer format go on once a
      // release that can read it is deployed.
      logError("A chat's alarm failed", error, this.#logScope);
      await this.ctx.storage.setAlarm(Date.now() + retryMs);
    }
  }

  get #logScope(): LogScope {
    return this.#runtime.isOpen ? this.#runtime.chat.logScope : { env: this.env };
  }

  async #receive(socket: Socket, data: unknown): Promise<void> {
    try {
      this.#runtime.allowance.renew();
      await this.#runtime.sockets.receive(socket, data);
    } catch (error) {
      refuse(socket, undefined, toPublicError(error, this.#logScope));
    }
  }

  async #leave(socket: Socket): Promise<void> {
    if (this.#runtime.isOpen) await this.#runtime.onSocketClose(socket);
  }
}
