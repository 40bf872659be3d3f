import { DurableObject } from "cloudflare:workers";
import type { Env } from "../models/settings.ts";
import type { Plugin } from "../plugin-api/plugin.ts";
import { Account } from "./account.ts";
import type { StoreCall } from "./client/stores.ts";
import { Directory, GuestsBudget, JurisdictionMarker, Knowledge, TokenGuesses } from "./site-objects.ts";

type Methods = Record<string, ((...args: unknown[]) => unknown) | undefined>;

/** One of the things that an object of the class `UserStore` can be. */
export type Role = new (ctx: DurableObjectState, env: Env, plugins: Plugin[]) => object;

const roles: Record<string, Role> = {
  user: Account,
  knowledge: Knowledge,
  guests: GuestsBudget,
  directory: Directory,
  "token-guesses": TokenGuesses,
  jurisdiction: JurisdictionMarker,
};

/** The class of every object that is not a chat, so that none needs a binding of its own. It only hosts a role. */
export class BaseUserStore extends DurableObject<Env> {
  readonly #plugins: Plugin[];
  readonly #env: Env;
  #hosted?: object;

  constructor(ctx: DurableObjectState, env: Env, plugins: Plugin[]) {
    super(ctx, env);
    this.#env = env;
    this.#plugins = plugins;
  }

  async perform({ role, owner, part, method, args }: StoreCall): Promise<unknown> {
    const hosted = this.#host(role);
    const parts = hosted instanceof Account && owner ? hosted.partsFor(owner) : hosted;
    const target = (part ? (parts as Record<string, object>)[part] : parts) as Methods | undefined;
    if (!target?.[method]) throw new Error(`The object "${role}" has no method "${method}".`);
    return target[method](...args);
  }

  override async alarm(): Promise<void> {
    await (this.#host(this.#pluginsRole ?? "user") as Methods).alarm?.();
  }

  override fetch(request: Request): Promise<Response> {
    return this.perform({ role: this.#pluginsRole ?? "", method: "fetch", args: [request] }) as Promise<Response>;
  }

  /** A plugin's sockets only listen. */
  override webSocketMessage(): void {}

  override webSocketClose(socket: WebSocket): void {
    if (socket.readyState !== WebSocket.CLOSED) socket.close(1000);
  }

  get #pluginsRole(): string | undefined {
    return /^plugin:([^:]+):/.exec(this.ctx.id.name ?? "")?.[1];
  }

  #host(role: string): object {
    const Hosted = this.#pluginsRole
      ? this.#plugins.find(({ objects }) => objects?.[role])?.objects?.[role]
      : roles[role];
    if (!Hosted) throw new Error(`No plugin has an object "${role}".`);
    this.#hosted ??= new Hosted(this.ctx, this.#env, this.#plugins);
    return this.#hosted;
  }
}
