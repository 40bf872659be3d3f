import { DurableObject } from "cloudflare:workers";
import { Lifecycle } from "agents/lifecycle";
import { WebSockets } from "agents/websockets";
import type { AgentSource } from "../../agent/define/find-agent.ts";
import type { Env } from "../../models/settings.ts";
import { responseOfError } from "../../protocol/errors.ts";
import { logError, toPublicError } from "../../support/redact.ts";
import { callerIn } from "../call-session.ts";
import type { Socket } from "../transports/socket-registry.ts";
import { refuse } from "../transports/sockets.ts";
import { ChatRuntime } from "./chat-runtime.ts";
import { type Operation, performOperation } from "./operations.ts";

const retryMs = 60_000;

/** The Durable Object of one chat. It only passes the platform's events to its session. */
export class BaseChatSession extends DurableObject<Env> {
  readonly #webSockets: WebSockets = new WebSockets({
    protocol: false,
    handlers: {
      onConnect: (socket, { request }) => this.#session.join(socket as Socket, callerIn(request)),
      onMessage: (socket, data) => this.#receive(socket as Socket, data),
      onClose: (socket) => this.#leave(socket as Socket),
      onError: (socket) => this.#leave(socket as Socket),
    },
  });
  readonly #lifecycle: Lifecycle = Lifecycle.install(this).use(this.#webSockets);
  readonly #session: ChatRuntime;

  constructor(ctx: DurableObjectState, env: Env, options: { agents: AgentSource[]; takesOwnKeys: boolean }) {
    super(ctx, env);
    const connections = () => this.#webSockets.getConnections() as Iterable<Socket>;
    this.#session = new ChatRuntime({ ...options, ctx, env, connections });
  }

  async onStart(): Promise<void> {
    this.ctx.setWebSocketAutoResponse(new WebSocketRequestResponsePair("ping", "pong"));
    // Each request tries again, and is answered with the cause.
    await this.#session.start().catch((error) => logError("A chat could not be opened", error, this.env));
  }

  override async fetch(request: Request): Promise<Response> {
    try {
      await this.#lifecycle.start();
      if (!request.headers.has("upgrade"))
        return await performOperation(this.#session, callerIn(request), await request.json<Operation>());
      this.#session.checkSocketAccess(callerIn(request));
      return await this.#lifecycle.fetch(request);
    } catch (thrown) {
      return responseOfError(toPublicError(thrown, this.env));
    }
  }

  override async alarm(): Promise<void> {
    try {
      await this.#lifecycle.start();
      await this.#session.onAlarm();
    } catch (error) {
      // The platform gives up after six tries. A chat of a newer format goes on once the right release is back.
      logError("A chat's alarm failed", error, this.env);
      await this.ctx.storage.setAlarm(Date.now() + retryMs);
    }
  }

  async #receive(socket: Socket, data: unknown): Promise<void> {
    try {
      await this.#session.sockets.receive(socket, data);
    } catch (error) {
      refuse(socket, undefined, toPublicError(error, this.env));
    }
  }

  async #leave(socket: Socket): Promise<void> {
    if (this.#session.isOpen) await this.#session.leave(socket);
  }
}
