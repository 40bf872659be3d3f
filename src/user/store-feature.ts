import { DurableObject } from "cloudflare:workers";
import type { Env } from "../models/settings.ts";
import type { Owner } from "../protocol/messages.ts";
import type { StoreParts } from "./store-parts.ts";

/** What a plugin can add to the objects of the class `UserStore`. */
export interface StoreFeature {
  /** Objects of its own, by kind. `pluginObjectOf` reaches them. */
  objects?: Record<string, new (ctx: DurableObjectState, env: Env) => object>;
  store?: {
    /** Stored, so it must not change. */
    name: string;
    /**
     * Called when a user appears whose first chat came before the plugin, and again for as long as it says that there is
     * more to do. An erasure replaces the parts.
     */
    catchUp(env: Env, owner: Owner, parts: () => StoreParts): Promise<boolean>;
    onRenamed(env: Env, owner: Owner, chatId: string, title: string): Promise<void>;
  };
}

type Methods = Record<string, ((...args: unknown[]) => unknown) | undefined>;

/** Passes calls and sockets on to the plugin's object that has this Durable Object's name. */
export class PluginObjectHost extends DurableObject<Env> {
  readonly #features: StoreFeature[];
  #object?: Methods;

  constructor(ctx: DurableObjectState, env: Env, features: StoreFeature[]) {
    super(ctx, env);
    this.#features = features;
  }

  async callPluginObject(method: string, args: unknown[]): Promise<unknown> {
    const [, kind = ""] = /^plugin:([^:]+):/.exec(this.ctx.id.name ?? "") ?? [];
    const PluginObject = this.#features.find(({ objects }) => objects?.[kind])?.objects?.[kind];
    this.#object ??= PluginObject && (new PluginObject(this.ctx, this.env) as Methods);
    if (!this.#object?.[method]) throw new Error(`No plugin has an object "${kind}" with the method "${method}".`);
    return this.#object[method](...args);
  }

  override fetch(request: Request): Promise<Response> {
    return this.callPluginObject("fetch", [request]) as Promise<Response>;
  }

  /** A plugin's sockets only listen. */
  override webSocketMessage(): void {}

  override webSocketClose(socket: WebSocket): void {
    if (socket.readyState !== WebSocket.CLOSED) socket.close(1000);
  }
}
