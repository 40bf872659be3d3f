import { DurableObject } from "cloudflare:workers";
import { Lifecycle, type LifecycleJobContext } from "agents/lifecycle";
import { WebSockets } from "agents/websockets";
import type { AgentSource } from "../agent/find-agent.ts";
import { logError, toPublicError } from "../models/redact.ts";
import type { Env } from "../models/settings.ts";
import { responseOfError } from "../protocol/errors.ts";
import { callerIn } from "./call-session.ts";
import { type Operation, perform } from "./operations.ts";
import type { Socket } from "./readers/roster.ts";
import { refuse } from "./readers/sockets.ts";
import { Session } from "./session.ts";

/** The Durable Object of one chat. It only passes the platform's events to its session. */
export class BaseChatSession extends DurableObject<Env> {
  #platform = this.#connect();
  readonly #session: Session;

  constructor(ctx: DurableObjectState, env: Env, options: { agents: AgentSource[]; takesOwnKeys: boolean }) {
    super(ctx, env);
    this.#session = new Session({
      ...options,
      ctx,
      env,
      jobs: () => this.#platform.lifecycle.jobs,
      connections: () => this.#platform.webSockets.getConnections() as Iterable<Socket>,
      onWiped: () => {
        this.#platform = this.#connect();
      },
    });
  }

  override async fetch(request: Request): Promise<Response> {
    try {
      await this.#platform.lifecycle.start();
      if (!request.headers.has("upgrade"))
        return await perform(this.#session, callerIn(request), await request.json<Operation>());
      this.#session.admit(callerIn(request));
      return await this.#platform.lifecycle.fetch(request);
    } catch (thrown) {
      return responseOfError(toPublicError(thrown, this.env));
    }
  }

  override async alarm(): Promise<void> {
    await this.#platform.lifecycle.alarm();
    await this.#session.tidy();
  }

  override webSocketMessage(socket: WebSocket, message: string | ArrayBuffer): Promise<void> {
    return this.#platform.lifecycle.webSocketMessage(socket, message);
  }

  override async webSocketClose(socket: WebSocket, code: number, reason: string, wasClean: boolean): Promise<void> {
    await this.#platform.lifecycle.webSocketClose(socket, code, reason, wasClean);
    await this.#session.tidy();
  }

  override webSocketError(socket: WebSocket, error: unknown): Promise<void> {
    return this.#platform.lifecycle.webSocketError(socket, error);
  }

  onStart(): void {
    this.ctx.setWebSocketAutoResponse(new WebSocketRequestResponsePair("ping", "pong"));
    try {
      this.#session.open();
    } catch (error) {
      // Each request tries again, and is answered with the cause.
      logError("A chat could not be opened", error, this.env);
    }
  }

  async onJob({ job }: LifecycleJobContext): Promise<{ rescheduleAt: number } | undefined> {
    // A chat that cannot be opened keeps its alarm, so that its run goes on once the right release is back.
    return this.#session.isOpen ? this.#session.ring(job.id) : { rescheduleAt: Date.now() + 600_000 };
  }

  /** The lifecycle remembers that its table exists, so deleting the chat needs a new one. */
  #connect() {
    const leave = (socket: unknown) => void (this.#session.isOpen && this.#session.roster.remove(socket as Socket));
    const webSockets: WebSockets = new WebSockets({
      protocol: false,
      handlers: {
        onConnect: (socket, { request }) => {
          const { sockets, deadline } = this.#session.open();
          sockets.accept(socket as Socket, callerIn(request));
          return deadline.update();
        },
        onMessage: (socket, data) => this.#receive(socket as Socket, data),
        onClose: leave,
        onError: leave,
      },
    });
    return { webSockets, lifecycle: new Lifecycle(this).use(webSockets) };
  }

  async #receive(socket: Socket, data: unknown): Promise<void> {
    try {
      await this.#session.open().sockets.receive(socket, data);
    } catch (error) {
      refuse(socket, undefined, toPublicError(error, this.env));
    }
  }
}
