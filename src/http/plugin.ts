import type { Hono } from "hono";
import type { ChatFeature } from "../session/chat-feature.ts";
import type { AppEnv } from "./identify.ts";

/** An optional part of the server. Each built-in feature is one too. The members are not public yet, and may change. */
export interface Plugin extends ChatFeature {
  /** Adds routes. Those under `/api/chat` and `/api/me` have their caller identified already. */
  routes?(app: Hono<AppEnv>): void;
}
