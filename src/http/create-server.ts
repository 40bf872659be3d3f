import type { DurableObject } from "cloudflare:workers";
import { Hono, type MiddlewareHandler } from "hono";
import { cors } from "hono/cors";
import { HTTPException } from "hono/http-exception";
import { misconfigured } from "../agent/define/check-options.ts";
import type { Agent } from "../agent/define/define-agent.ts";
import { type AgentSource, findStaticAgent } from "../agent/define/find-agent.ts";
import type { OnEvent } from "../features/events/index.ts";
import { serverEvents } from "../features/events/index.ts";
import { builtInFeatures } from "../features/index.ts";
import { configureProviders, type Providers } from "../models/configured-provider.ts";
import type { Env } from "../models/settings.ts";
import { PerdureError, responseOfError } from "../protocol/errors.ts";
import { isRecord } from "../protocol/is-record.ts";
import { configureLimits, type Limits } from "../protocol/limits.ts";
import { BaseChatSession } from "../session/runtime/chat-session.ts";
import { configureLog, type LogOptions, toPublicError } from "../support/log.ts";
import { userStoreOf } from "../user/client/user-store-of.ts";
import { BaseUserStore } from "../user/user-store.ts";
import { chatRoutes } from "./chat-routes.ts";
import type { Authenticate } from "./find-user.ts";
import { healthOf } from "./health.ts";
import { type AppEnv, identifying } from "./identify.ts";
import { limitBody, readInteger, readLimit } from "./input.ts";
import { guardJurisdiction } from "./jurisdiction-guard.ts";
import { meRoutes, type UserKey } from "./me-routes.ts";
import { openApiDocument } from "./openapi/document.ts";
import { isLocal } from "./origins.ts";
import type { Plugin } from "./plugin.ts";
import { addWebFiles } from "./web-files.ts";

export interface ServerOptions extends LogOptions {
  /** The agents that clients may name. The first is the default. */
  agents: AgentSource<Agent<unknown>>[];
  /** The keys that users may bring: one for the model's provider, and a GitHub token. Default: none. */
  userKeys?: UserKey[];
  /** The AI SDK packages through which the settings reach Anthropic and Google. Default: neither. */
  providers?: Providers;
  authenticate?: Authenticate;
  limits?: Partial<Limits>;
  /** Puts every route under a prefix, such as "/support", in a Worker that has other routes. */
  basePath?: string;
  /** Optional parts of the server, each from a package entry of its own. */
  plugins?: Plugin[];
  /** Hears what happens in every chat: a run ends, an approval waits, a reply is rated. */
  onEvent?: OnEvent;
}

type DurableObjectClass = new (ctx: DurableObjectState, env: Env) => DurableObject<Env>;

export interface Server {
  /** The Worker. It is a Hono app, and takes more routes. */
  app: Hono<AppEnv>;
  ChatSession: DurableObjectClass;
  UserStore: DurableObjectClass;
  /** Middleware that gives a route of yours the same origin check, CORS and `c.var.user` as Perdure's own. */
  identify: MiddlewareHandler<AppEnv>;
}

/**
 * Makes the Worker and its two Durable Object classes.
 *
 * @example
 * export const { app, ChatSession, UserStore } = createServer({ agents: [support] });
 * export default app;
 */
export function createServer(options: ServerOptions): Server {
  const agents = options.agents as AgentSource[];
  if (!agents?.length) throw misconfigured("createServer needs at least one agent.");
  const repeated = agents.find((agent) => typeof agent !== "function" && findStaticAgent(agents, agent.name) !== agent);
  if (repeated) throw misconfigured(`Two agents are named "${repeated.name}".`);
  const { authenticate, userKeys = [], plugins = [], onEvent } = options;
  if (onEvent !== undefined && typeof onEvent !== "function") throw misconfigured("onEvent must be a function.");
  if (!Array.isArray(plugins) || !plugins.every(isRecord))
    throw misconfigured("plugins must be a list of what the plugins' functions return.");
  if (!/^(\/[\w.~-]+)*\/?$/.test(options.basePath ?? ""))
    throw misconfigured('basePath must be a path such as "/support".');
  const features = [...builtInFeatures, serverEvents(onEvent), ...plugins];
  configureLog(options);
  configureLimits(options.limits);
  configureProviders(options.providers);

  class ChatSession extends BaseChatSession {
    constructor(ctx: DurableObjectState, env: Env) {
      super(ctx, env, { agents, features, takesOwnKeys: userKeys.includes("model") });
    }
  }
  class UserStore extends BaseUserStore {
    constructor(ctx: DurableObjectState, env: Env) {
      super(ctx, env, features);
    }
  }
  const identify = identifying(authenticate, false);
  return { app: createApp(agents, features, options), ChatSession, UserStore, identify };
}

function createApp(
  agents: AgentSource[],
  features: Plugin[],
  { userKeys = [], authenticate, basePath = "/" }: ServerOptions,
): Hono<AppEnv> {
  const app = new Hono<AppEnv>().basePath(basePath);
  addWebFiles(app);
  app.get("/health", cors(), (c) =>
    c.json(healthOf(agents, c.req.query("agent") || undefined, { env: c.env, local: isLocal(new URL(c.req.url)) })),
  );
  app.get("/api/openapi.json", cors(), (c) => c.json(openApiDocument()));
  app.use("/api/chat/*", identifying(authenticate, true), guardJurisdiction);
  for (const path of ["/api/chats", "/api/me/*"])
    app.use(path, identifying(authenticate, false), guardJurisdiction, limitBody);
  app.route("/api/chat", chatRoutes());

  app.route("/api/me", meRoutes(userKeys));

  app.get("/api/chats", async (c) => {
    const page = [readLimit(c), readInteger("offset", c.req.query("offset"), 0) ?? 0] as const;
    return c.json(await (await userStoreOf(c.env, c.var.user)).listChats(...page, c.req.query("q")?.slice(0, 500)));
  });

  for (const feature of features) feature.routes?.(app, { authenticate, agents });
  app.notFound((c) =>
    responseOfError(new PerdureError("NOT_FOUND", `There is no route ${c.req.method} ${c.req.path.slice(0, 200)}.`)),
  );
  app.onError((thrown, c) =>
    thrown instanceof HTTPException
      ? thrown.getResponse()
      : responseOfError(toPublicError(thrown, { env: c.env, user: c.var.user })),
  );
  return app;
}
