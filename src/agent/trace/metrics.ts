import type { ModelCall, Timing } from "../../models/meter.ts";
import { readSetting } from "../../models/read-settings.ts";
import type { Settings } from "../../models/settings.ts";
import type { MessageMetadata } from "../../protocol/messages.ts";
import { logError } from "../../support/log.ts";
import { type Attributes, collectorOf, post, providerNameOf, resourceOf, scope, toKeyValues } from "./otlp.ts";

// The names, units and buckets are those of OpenTelemetry's conventions for generative AI, which have none for runs.
const seconds = { unit: "s", explicitBounds: Array.from({ length: 14 }, (_, n) => 2 ** n / 100) };
const histograms = {
  "gen_ai.client.token.usage": { unit: "{token}", explicitBounds: Array.from({ length: 14 }, (_, n) => 4 ** n) },
  "gen_ai.client.operation.duration": seconds,
  "gen_ai.client.operation.time_to_first_chunk": seconds,
};

// No object lives long enough to keep a total, so each request has only what has happened since the last.
const deltaTemporality = 1;

interface Series {
  name: keyof typeof histograms | "perdure.runs";
  attributes: Attributes;
  values: number[];
}

/** Undefined unless the settings name a collector that is to get metrics. */
export function metricsFor(env: Settings): Metrics | undefined {
  return collectorOf(env) && readSetting(env.OTEL_METRICS_EXPORTER) !== "none" ? new Metrics(env) : undefined;
}

/** Gathers what the meter counts, and how runs end, so that a turn costs one request. */
export class Metrics {
  readonly #env: Settings;
  readonly #series = new Map<string, Series>();
  #since = Date.now();

  constructor(env: Settings) {
    this.#env = env;
  }

  addCall(
    { model, provider, agent, purpose, usage }: ModelCall,
    { ms, firstChunkMs, errorType }: Partial<Timing> = {},
  ): this {
    const attributes = {
      "gen_ai.operation.name": purpose === "embedding" ? "embeddings" : "chat",
      "gen_ai.provider.name": providerNameOf(provider),
      "gen_ai.request.model": model,
      "gen_ai.agent.name": agent,
      "perdure.purpose": purpose,
    };
    for (const [type, tokens] of [
      ["input", usage.inputTokens],
      ["output", usage.outputTokens],
    ] as const)
      if (tokens > 0) this.#add("gen_ai.client.token.usage", { ...attributes, "gen_ai.token.type": type }, tokens);
    if (ms !== undefined)
      this.#add("gen_ai.client.operation.duration", { ...attributes, "error.type": errorType }, ms / 1000);
    if (firstChunkMs !== undefined)
      this.#add("gen_ai.client.operation.time_to_first_chunk", attributes, firstChunkMs / 1000);
    return this;
  }

  addRun({ agent, status, error }: MessageMetadata = {}): this {
    this.#add("perdure.runs", { "gen_ai.agent.name": agent, "perdure.outcome": status, "error.type": error?.code }, 1);
    return this;
  }

  /** It never rejects, and does not try again. */
  async send(): Promise<void> {
    if (this.#series.size === 0) return;
    const env = this.#env;
    const times = { startTimeUnixNano: `${this.#since}000000`, timeUnixNano: `${Date.now()}000000` };
    const metrics = Array.from(
      Map.groupBy(this.#series.values(), ({ name }) => name),
      ([name, all]) => toMetric(name, all, times),
    );
    this.#series.clear();
    this.#since = Date.now();
    const request = { resourceMetrics: [{ resource: resourceOf(env), scopeMetrics: [{ scope, metrics }] }] };
    await post(collectorOf(env) ?? "", "metrics", env, request).catch((error) =>
      logError("Metrics were not exported", error, { env }),
    );
  }

  #add(name: Series["name"], attributes: Attributes, value: number): void {
    const key = JSON.stringify([name, attributes]);
    this.#series.set(key, { name, attributes, values: [...(this.#series.get(key)?.values ?? []), value] });
  }
}

function toMetric(name: Series["name"], all: Series[], times: object): object {
  const withPoints = (describe: (values: number[]) => object) => ({
    aggregationTemporality: deltaTemporality,
    dataPoints: all.map(({ attributes, values }) => ({
      attributes: toKeyValues(attributes),
      ...times,
      ...describe(values),
    })),
  });
  if (name === "perdure.runs")
    return {
      name,
      unit: "{run}",
      sum: { isMonotonic: true, ...withPoints(({ length }) => ({ asInt: String(length) })) },
    };
  const { unit, explicitBounds } = histograms[name];
  const histogram = withPoints((values) => ({
    count: String(values.length),
    sum: values.reduce((sum, value) => sum + value, 0),
    explicitBounds,
    bucketCounts: [...explicitBounds, Number.POSITIVE_INFINITY].map((bound, index) =>
      String(values.filter((value) => value <= bound && value > (explicitBounds[index - 1] ?? -1)).length),
    ),
  }));
  return { name, unit, histogram };
}
