import type { DurableObject } from "cloudflare:workers";
import { type Context, Hono, type MiddlewareHandler } from "hono";
import { every } from "hono/combine";
import { cors } from "hono/cors";
import { HTTPException } from "hono/http-exception";
import { misconfigured } from "../agent/define/check-options.ts";
import type { Agent } from "../agent/define/define-agent.ts";
import { type AgentSource, findAgent, findStaticAgent } from "../agent/define/find-agent.ts";
import type { Env } from "../models/settings.ts";
import type { Plugin } from "../plugin-api/plugin.ts";
import { PerdureError, responseOfError } from "../protocol/errors.ts";
import { isRecord } from "../protocol/is-record.ts";
import { type Limits, resolveLimits } from "../protocol/limits.ts";
import type { OnEvent } from "../session/outbox/server-event.ts";
import { BaseChatSession } from "../session/runtime/chat-session.ts";
import { toPublicError } from "../support/log.ts";
import type { LogOptions, Providers, ServerSettings } from "../support/server-settings.ts";
import { setFallbackSettings, withSettings } from "../support/server-settings.ts";
import { userStoreOf } from "../user/client/stores.ts";
import { BaseUserStore } from "../user/user-store.ts";
import { chatRoutes } from "./chat-routes.ts";
import { checkPlugins } from "./check-plugins.ts";
import { clientRequestOf } from "./client-request.ts";
import type { Authenticate } from "./find-user.ts";
import { forwardToScratchObject } from "./forward-to-chat.ts";
import { healthOf } from "./health.ts";
import { type AppEnv, identifying } from "./identify.ts";
import { limitBody, limitWrites, readInteger, readLimit } from "./input.ts";
import { guardJurisdiction } from "./jurisdiction-guard.ts";
import { knowledgeRoutes, requireAdminToken } from "./knowledge-routes.ts";
import { meRoutes, type UserKey } from "./me-routes.ts";
import { openApiDocument } from "./openapi/document.ts";
import { isLocal } from "./origins.ts";
import { passChallenge } from "./turnstile.ts";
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
  if (!Array.isArray(plugins) || plugins.some((plugin) => !isRecord(plugin)))
    throw misconfigured("plugins must be a list of what the plugins' functions return.");
  if (!/^(\/[\w.~-]+)*\/?$/.test(options.basePath ?? ""))
    throw misconfigured('basePath must be a path such as "/support".');
  checkPlugins(plugins);
  const bind = settingsBinder({
    limits: resolveLimits(options.limits),
    providers: options.providers ?? {},
    logger: options.logger,
    logContent: options.logContent,
    findSchemaProblem: plugins.find((plugin) => plugin.findSchemaProblem)?.findSchemaProblem,
    onUsageOutsideChat: (env, usage) =>
      Promise.all(plugins.map((plugin) => plugin.onUsageOutsideChat?.(usage, env as Env))),
  });
  const passSettings: MiddlewareHandler<AppEnv> = (c, next) => {
    c.env = bind(c.env ?? {});
    return next();
  };

  class ChatSession extends BaseChatSession {
    constructor(ctx: DurableObjectState, env: Env) {
      super(ctx, bind(env), { agents, plugins, onEvent, takesOwnKeys: userKeys.includes("model") });
    }
  }
  class UserStore extends BaseUserStore {
    constructor(ctx: DurableObjectState, env: Env) {
      super(ctx, bind(env), plugins);
    }
  }
  const identify = every(passSettings, identifying(authenticate, false));
  return { app: createApp(agents, passSettings, options), ChatSession, UserStore, identify };
}

/** Gives each `env` one view, as models are cached by it. */
function settingsBinder(settings: ServerSettings): (env: Env) => Env {
  setFallbackSettings(settings);
  const views = new WeakMap<Env, Env>();
  return (env) => {
    const view = views.get(env) ?? withSettings(env, settings);
    views.set(env, view).set(view, view);
    return view;
  };
}

function createApp(
  agents: AgentSource[],
  passSettings: MiddlewareHandler<AppEnv>,
  { plugins = [], userKeys = [], authenticate, basePath = "/" }: ServerOptions,
): Hono<AppEnv> {
  const app = new Hono<AppEnv>().basePath(basePath);
  app.use(passSettings);
  addWebFiles(app);
  app.get("/health", cors(), (c) =>
    c.json(healthOf(agents, c.req.query("agent") || undefined, { env: c.env, local: isLocal(new URL(c.req.url)) })),
  );
  app.get("/api/openapi.json", cors(), (c) => c.json(openApiDocument()));
  const identify = every(identifying(authenticate, true), guardJurisdiction);
  app.use("/api/chat/*", identify);
  for (const path of ["/api/chats", "/api/me/*"])
    app.use(path, identifying(authenticate, false), guardJurisdiction, limitBody);
  app.route("/api/chat", chatRoutes());

  app.route("/api/me", meRoutes(userKeys));

  app.get("/api/chats", async (c) => {
    const page = [readLimit(c), readInteger("offset", c.req.query("offset"), 0) ?? 0] as const;
    return c.json(await userStoreOf(c.env, c.var.user).chats.list(...page, c.req.query("q")?.slice(0, 500)));
  });

  for (const op of ["completion", "object"] as const) {
    app.use(`/api/${op}`, identifying(authenticate, false));
    app.post(`/api/${op}`, async (c) => {
      const [agent, format] = ["agent", "format"].map((name) => c.req.query(name)?.slice(0, 200));
      return forwardToScratchObject(c, { op, agent, format, body: (await clientRequestOf(c)).body });
    });
  }
  app.use("/api/turnstile", identifying(authenticate, true), limitBody);
  app.post("/api/turnstile", limitWrites, passChallenge);
  app.use("/api/knowledge/*", requireAdminToken, guardJurisdiction);
  app.route("/api/knowledge", knowledgeRoutes());
  const usableAgents = async ({ env, var: { user } }: Context<AppEnv>) => {
    const named = agents.filter((agent) => typeof agent !== "function");
    return (
      await Promise.all(named.map((agent) => findAgent([agent], undefined, { env, user, chatId: "" }).catch(() => [])))
    ).flat();
  };
  for (const { routes } of plugins) routes?.(app, { identify, authenticate, usableAgents });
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
