import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import definitions from "@opentelemetry/otlp-transformer/build/src/generated/root.js";
import * as conventions from "@opentelemetry/semantic-conventions/incubating";
import { afterAll, expect, test } from "vitest";
import { listen } from "../support/listen.ts";
import { call, forever, refuse, useStage } from "../support/stage.ts";

// The collector reads each request with OTLP's own definitions, and the names are checked against the conventions' package.

const { metrics, trace } = definitions.opentelemetry.proto.collector;
const types = {
  "/v1/metrics": metrics.v1.ExportMetricsServiceRequest,
  "/v1/traces": trace.v1.ExportTraceServiceRequest,
};
const posts = [];
const collector = createServer(async (request, response) => {
  const [type, sent] = [types[request.url], await json(request)];
  const read = type.toObject(type.decode(type.encode(type.fromObject(sent)).finish()), {
    longs: String,
    bytes: String,
  });
  posts.push({ sent, read });
  response.end("{}");
});
const url = await listen(collector);
afterAll(() => collector.close());
const stage = useStage(() => ({ OTEL_EXPORTER_OTLP_ENDPOINT: url }));

const named = (prefix) =>
  Object.entries(conventions).flatMap(([name, value]) => (name.startsWith(prefix) ? value : []));
const attributesOf = ({ attributes }) =>
  Object.fromEntries(attributes.map(({ key, value }) => [key, value.stringValue]));
const points = () =>
  posts
    .flatMap(({ read }) => read.resourceMetrics?.[0].scopeMetrics[0].metrics ?? [])
    .flatMap(({ name, unit, histogram, sum }) =>
      (histogram ?? sum).dataPoints.map((point) => ({ name, unit, ...point, ...attributesOf(point) })),
    );
const total = (name, field, attributes = {}) =>
  points()
    .filter((point) => point.name === name && Object.entries(attributes).every(([key, value]) => point[key] === value))
    .reduce((sum, point) => sum + Number(point[field]), 0);

test("metrics count each call and run once, by model and agent, also across a retry and a kill, under the conventions' names", async () => {
  const chat = stage.chat([call("helper", { prompt: "Go" }), "Inner", refuse(401, "No"), ["Lost", forever], "Done"]);
  await chat.ask("Go");
  await expect
    .poll(() => total("perdure.runs", "asInt", { "perdure.outcome": "failed", "error.type": "MODEL_AUTH" }))
    .toBe(1);
  await chat.command({ type: "retry" });
  await expect.poll(() => chat.model.requests).toHaveLength(4);
  await stage.worker.restart();
  const { usage } = (await chat.reaches("completed")).metadata;
  await expect.poll(() => total("perdure.runs", "asInt", { "perdure.outcome": "completed" })).toBe(1);

  const tokens = (type, more = {}) =>
    total(conventions.METRIC_GEN_AI_CLIENT_TOKEN_USAGE, "sum", { [conventions.ATTR_GEN_AI_TOKEN_TYPE]: type, ...more });
  expect([tokens("input"), tokens("output"), tokens("input", { "gen_ai.agent.name": "helper" })]).toEqual([
    usage.inputTokens,
    usage.outputTokens,
    10,
  ]);
  const duration = conventions.METRIC_GEN_AI_CLIENT_OPERATION_DURATION;
  expect([
    total(duration, "count"),
    total(duration, "count", { "error.type": "MODEL_AUTH" }),
    total(conventions.METRIC_GEN_AI_CLIENT_OPERATION_TIME_TO_FIRST_CHUNK, "count"),
  ]).toEqual([4, 1, 3]);
  for (const { count, bucketCounts, explicitBounds, ...point } of points().filter(({ count }) => count)) {
    expect([bucketCounts.reduce((sum, n) => sum + Number(n), 0), bucketCounts.length]).toEqual([
      Number(count),
      explicitBounds.length + 1,
    ]);
    expect(point["gen_ai.request.model"]).toBeTruthy();
  }

  // A field that the definitions lack would be lost on the way through them.
  await expect.poll(() => posts.filter(({ sent }) => sent.resourceSpans)).toHaveLength(2);
  for (const { sent, read } of posts) expect(read).toEqual(sent);
  const spans = posts.flatMap(({ read }) => read.resourceSpans?.[0].scopeSpans[0].spans ?? []);
  const keys = [...points(), ...spans].flatMap(({ attributes }) => attributes.map(({ key }) => key));
  const isForeign = (known) => (name) => !name.startsWith("perdure.") && !known.includes(name);
  expect([
    keys.filter(isForeign(named("ATTR_"))),
    points()
      .map(({ name }) => name)
      .filter(isForeign(named("METRIC_"))),
  ]).toEqual([[], []]);
  const operations = spans.flatMap((span) =>
    span.name.startsWith("recovery") || span.name.startsWith("retry")
      ? []
      : [[span.name.split(" ")[0], attributesOf(span)["gen_ai.operation.name"]]],
  );
  for (const [first, operation] of operations)
    expect([first, named("GEN_AI_OPERATION_NAME_VALUE_").includes(first)]).toEqual([operation, true]);
  expect(new Set(operations.flat()).size).toBe(3);
});
