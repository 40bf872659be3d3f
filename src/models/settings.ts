/** The Worker's settings that Perdure reads: variables, secrets and the optional bindings. */
export interface Settings {
  OPENAI_BASE_URL?: string;
  OPENAI_API_KEY?: string;
  OPENROUTER_API_KEY?: string;
  ANTHROPIC_API_KEY?: string;
  ANTHROPIC_BASE_URL?: string;
  GOOGLE_GENERATIVE_AI_API_KEY?: string;
  GOOGLE_GENERATIVE_AI_BASE_URL?: string;
  MODEL?: string;
  FAST_MODEL?: string;
  EMBEDDING_MODEL?: string;
  AUTH_SECRET?: string;
  AUTH_JWKS_URL?: string;
  AUTH_ISSUER?: string;
  AUTH_AUDIENCE?: string;
  ADMIN_TOKEN?: string;
  ENCRYPTION_KEY?: string;
  PREVIOUS_ENCRYPTION_KEY?: string;
  JURISDICTION?: string;
  TURNSTILE_SITE_KEY?: string;
  TURNSTILE_SECRET?: string;
  AI_GATEWAY_LOG?: string;
  ALLOWED_ORIGINS?: string;
  GUESTS?: string;
  WEBHOOK_URL?: string;
  WEBHOOK_SECRET?: string;
  OTEL_EXPORTER_OTLP_ENDPOINT?: string;
  OTEL_EXPORTER_OTLP_HEADERS?: string;
  OTEL_SERVICE_NAME?: string;
  OTEL_METRICS_EXPORTER?: string;
  AI?: Ai;
  RATE_LIMIT?: RateLimit;
}

/** `env` as agents and tools see it: your own bindings, as `wrangler types` declares them, and the settings. */
export type Env = Cloudflare.Env & Settings;
