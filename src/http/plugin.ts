import type { Hono } from "hono";
import type { AgentSource } from "../agent/define/find-agent.ts";
import type { ChatFeature } from "../session/chat-feature.ts";
import type { StoreFeature } from "../user/store-feature.ts";
import type { Authenticate } from "./find-user.ts";
import type { AppEnv } from "./identify.ts";

/** An optional part of the server. Each built-in feature is one too. The members are not public yet, and may change. */
export interface Plugin extends ChatFeature, StoreFeature {
  /** Adds routes. Those under `/api/chat` and `/api/me` have their caller identified already. */
  routes?(app: Hono<AppEnv>, server: { authenticate?: Authenticate; agents: AgentSource[] }): void;
}
