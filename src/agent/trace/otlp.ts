import { readSetting } from "../../models/read-settings.ts";
import type { Settings } from "../../models/settings.ts";
import { sha256 } from "../../protocol/ids.ts";
import type { Span } from "../../protocol/trace.ts";
import { withDeadline } from "../../support/wait.ts";
import { flatten } from "./trace-of.ts";

export type Attributes = Record<string, string | number | undefined>;

const [spanKindInternal, spanKindClient] = [1, 3];
const statusCodeError = 2;

export const scope = { name: "perdure" };

const conventionalNames: Record<string, string> = {
  google: "gcp.gemini",
  mistral: "mistral_ai",
  azure: "azure.ai.openai",
  xai: "x_ai",
  "amazon-bedrock": "aws.bedrock",
};

export function providerNameOf(provider: string): string {
  const [name = ""] = provider.split(".");
  return conventionalNames[name] ?? name;
}

export function collectorOf(env: Settings): string | undefined {
  return readSetting(env.OTEL_EXPORTER_OTLP_ENDPOINT)?.replace(/(\/v1\/traces)?\/*$/, "");
}

/** A span's name and attributes by OpenTelemetry's conventions for generative AI, where they have a name for it. */
function describe({ kind, name, id, provider = "", usage, outcome }: Span): [string, Attributes] {
  const tokens = {
    "gen_ai.usage.input_tokens": usage?.inputTokens,
    "gen_ai.usage.output_tokens": usage?.outputTokens,
    "gen_ai.usage.cache_read.input_tokens": usage?.cachedInputTokens,
    "gen_ai.usage.cache_creation.input_tokens": usage?.cacheWriteTokens,
  };
  const asOperation = (operation: string, more: Attributes): [string, Attributes] => [
    `${operation} ${name}`,
    { "gen_ai.operation.name": operation, ...more },
  ];
  if (kind === "agent") return asOperation("invoke_agent", { "gen_ai.agent.name": name, ...tokens });
  if (kind === "workflow") return asOperation("invoke_workflow", { "gen_ai.workflow.name": name });
  if (kind === "model")
    return asOperation("chat", {
      "gen_ai.provider.name": providerNameOf(provider),
      "gen_ai.request.model": name,
      ...tokens,
    });
  if (kind === "tool") return asOperation("execute_tool", { "gen_ai.tool.name": name, "gen_ai.tool.call.id": id });
  return [`${kind} ${name}`, { "error.type": kind === "retry" ? outcome : undefined }];
}

export function toKeyValues(attributes: Attributes): object[] {
  return Object.entries(attributes).flatMap(([key, value]) => {
    if (value === undefined) return [];
    return { key, value: typeof value === "number" ? { intValue: String(value) } : { stringValue: value } };
  });
}

/** Posts a run's spans as OTLP over HTTP with JSON, if the settings name a collector. */
export async function exportTrace(trace: Span, chatId: string, env: Settings): Promise<void> {
  const endpoint = collectorOf(env);
  if (!endpoint) return;
  // A run that is retried ends twice, and each ending is a trace of its own.
  const traceId = (await sha256(`${trace.id} ${trace.end}`)).slice(0, 32);
  const all = [...flatten(trace)];
  const ids = new Map(
    all.map(({ span }, index) => [span, traceId.slice(0, 10) + (index + 1).toString(16).padStart(6, "0")]),
  );
  const spans = all.map(({ span, parent }) => {
    const [name, own] = describe(span);
    const isFailure = span.outcome === "failed" || span.kind === "retry";
    const attributes = {
      "error.type": isFailure ? "_OTHER" : undefined,
      ...own,
      "gen_ai.conversation.id": chatId,
      "perdure.outcome": span.outcome,
      "perdure.remedy": span.remedy,
    };
    return {
      traceId,
      spanId: ids.get(span),
      parentSpanId: parent && ids.get(parent),
      name,
      kind: span.kind === "model" ? spanKindClient : spanKindInternal,
      startTimeUnixNano: `${span.start}000000`,
      endTimeUnixNano: `${span.end ?? trace.end}000000`,
      attributes: toKeyValues(attributes),
      status: isFailure ? { code: statusCodeError } : {},
    };
  });
  await post(endpoint, "traces", env, {
    resourceSpans: [{ resource: resourceOf(env), scopeSpans: [{ scope, spans }] }],
  });
}

export function resourceOf(env: Settings): object {
  return { attributes: toKeyValues({ "service.name": readSetting(env.OTEL_SERVICE_NAME) ?? "perdure" }) };
}

export async function post(
  endpoint: string,
  path: "traces" | "metrics",
  env: Settings,
  request: object,
): Promise<void> {
  const headers = new Headers({ "content-type": "application/json" });
  for (const [, name = "", value = ""] of (readSetting(env.OTEL_EXPORTER_OTLP_HEADERS) ?? "").matchAll(
    /([^=,]+)=([^,]*)/g,
  )) {
    headers.set(name.trim(), value.trim().replace(/(%[0-9a-f]{2})+/gi, decodeURIComponent));
  }
  await withDeadline({ ms: 10_000, reason: () => new Error("The collector did not answer.") }, async (signal) => {
    const response = await fetch(`${endpoint}/v1/${path}`, {
      method: "POST",
      headers,
      body: JSON.stringify(request),
      signal,
    });
    await response.body?.cancel();
    if (!response.ok) throw new Error(`The collector answered with HTTP ${response.status}.`);
  });
}
