import type { DurableObject } from "cloudflare:workers";
import { Hono, type MiddlewareHandler } from "hono";
import { cors } from "hono/cors";
import { HTTPException } from "hono/http-exception";
import { misconfigured } from "../agent/check-options.ts";
import type { Agent } from "../agent/define-agent.ts";
import { type AgentSource, plainAgent } from "../agent/find-agent.ts";
import { configureLog, type LogOptions } from "../models/log.ts";
import { toPublicError } from "../models/redact.ts";
import type { Env } from "../models/settings.ts";
import { PerdureError } from "../protocol/errors.ts";
import { BaseChatSession } from "../session/chat-session.ts";
import { userStoreOf } from "../user/store-of.ts";
import { UserStore } from "../user/user-store.ts";
import { chatRoutes } from "./chat-routes.ts";
import { healthOf } from "./health.ts";
import { type AppEnv, identify } from "./identify.ts";
import { limitBody, readInteger, readLimit } from "./input.ts";
import { knowledgeRoutes } from "./knowledge-routes.ts";
import { meRoutes, type UserKey } from "./me-routes.ts";
import { complete, generateObject } from "./one-turn.ts";
import { isLocal } from "./origins.ts";

export interface ServerOptions extends LogOptions {
  /** The agents that clients may name. The first is the default. */
  agents: AgentSource<Agent<unknown>>[];
  /** The keys that users may bring: one for the model's provider, and a GitHub token. Default: none. */
  userKeys?: UserKey[];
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
  const repeated = agents.find((agent) => typeof agent !== "function" && plainAgent(agents, agent.name) !== agent);
  configureLog(options);
  if (repeated) throw misconfigured(`Two agents are named "${repeated.name}".`);

  class ChatSession extends BaseChatSession {
    protected readonly agents = agents;
    protected readonly takesOwnKeys = options.userKeys?.includes("model") ?? false;
  }
  return { app: createApp(agents, options.userKeys ?? []), ChatSession, UserStore, identify };
}

function createApp(agents: AgentSource[], userKeys: UserKey[]): Hono<AppEnv> {
  const app = new Hono<AppEnv>();
  app.get("/health", cors(), (c) =>
    c.json(healthOf(agents, c.req.query("agent") || undefined, { env: c.env, local: isLocal(new URL(c.req.url)) })),
  );
  for (const path of ["/api/chat/*", "/api/chats", "/api/me/*", "/api/completion", "/api/object"])
    app.use(path, identify, limitBody);
  app.route("/api/chat", chatRoutes());
  app.route("/api/me", meRoutes(userKeys));
  app.route("/api/knowledge", knowledgeRoutes());
  app.get("/api/chats", async (c) => {
    const page = [readLimit(c), readInteger("offset", c.req.query("offset"), 0) ?? 0] as const;
    return c.json(await (await userStoreOf(c.env, c.var.user)).listChats(...page, c.req.query("q")?.slice(0, 500)));
  });
  app.post("/api/completion", (c) => complete(c, agents));
  app.post("/api/object", (c) => generateObject(c, agents));

  app.notFound((c) =>
    c.json(new PerdureError("NOT_FOUND", `There is no route ${c.req.method} ${c.req.path.slice(0, 200)}.`), 404),
  );
  app.onError((thrown, c) => {
    if (thrown instanceof HTTPException) return thrown.getResponse();
    const error = toPublicError(thrown, c.env);
    return c.json(error.toJSON(), error.status);
  });
  return app;
}
