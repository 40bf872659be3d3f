import type { EmbeddingModelV4, LanguageModelV4 } from "@ai-sdk/provider";
import { type Limits, resolveLimits } from "../protocol/limits.ts";
import type { Usage } from "../protocol/messages.ts";

type CreateProvider = (options: { apiKey: string; baseURL: string; fetch: typeof fetch }) => {
  languageModel(modelId: string): LanguageModelV4;
  embeddingModel(modelId: string): EmbeddingModelV4;
};

/** The packages that the settings may choose. They are passed in, so that a Worker without them does not bundle them. */
export interface Providers {
  /** `createAnthropic` from `@ai-sdk/anthropic`, for `ANTHROPIC_API_KEY`. */
  anthropic?: CreateProvider;
  /** `createGoogle` from `@ai-sdk/google`, for `GOOGLE_GENERATIVE_AI_API_KEY`. */
  google?: CreateProvider;
}

/** One line of the log. `run` has a run's outcome; each kind of span has a `debug` line; `error` has a `message`. */
export interface LogEntry {
  level: "debug" | "info" | "error";
  event: string;
  [field: string]: unknown;
}

export type Logger = (entry: LogEntry) => void;

export interface LogOptions {
  /** Default: `info` and `error` entries go to the console, as JSON. */
  logger?: Logger;
  /** Adds the user's text and the reply's to each `run` entry. Default: false. */
  logContent?: boolean;
}

/** What `createServer` was given, for the code that has no chat to ask. */
export interface ServerSettings extends LogOptions {
  limits: Limits;
  providers: Providers;
  /** Says why a value does not fit a client's JSON Schema. It comes with the plugin that takes such schemas. */
  findSchemaProblem?(schema: Record<string, unknown>, value: unknown): string | undefined;
  /** Hears of the tokens that no chat's report will carry. */
  onUsageOutsideChat?(env: object, usage: Usage): Promise<unknown>;
}

let fallback: ServerSettings = { limits: resolveLimits(), providers: {} };
const key = Symbol("server settings");

/**
 * A view of `env` that carries one server's settings. All code is handed `env` anyway, so two servers in one Worker
 * share nothing. It is no copy, as a binding may be added later.
 */
export function withSettings<ENV extends object>(env: ENV, given: Partial<ServerSettings>): ENV {
  const settings = { ...settingsOf(env), ...given };
  return new Proxy(env, { get: (target, name) => (name === key ? settings : Reflect.get(target, name)) });
}

/** A program may pass its own `env` to `testAgent` or `sendCommand`. That gets the settings of the server made last. */
export function setFallbackSettings(settings: ServerSettings): void {
  fallback = settings;
}

export function settingsOf(env: object): ServerSettings {
  return (env as { [key]?: ServerSettings })[key] ?? fallback;
}

export function limitsOf(env: object): Limits {
  return settingsOf(env).limits;
}

/** A copy of `env` with other variables, and the same server's settings. */
export function withVariables<ENV extends object>(env: ENV, variables: object): ENV {
  return { ...env, ...variables, [key]: settingsOf(env) };
}
