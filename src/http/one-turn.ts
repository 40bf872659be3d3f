import { JsonToSseTransformStream, UI_MESSAGE_STREAM_HEADERS } from "ai";
import type { Context } from "hono";
import type { Agent } from "../agent/define/define-agent.ts";
import { type AgentSource, findAgent } from "../agent/define/find-agent.ts";
import type { LoopFeature } from "../agent/loop/hooks.ts";
import { newTurn, runInMemory } from "../agent/loop/run-in-memory.ts";
import { unfence } from "../agent/loop/structured-output.ts";
import { callOnRunEnd, logRun } from "../agent/trace/report-run.ts";
import { conflict, invalid, PerdureError } from "../protocol/errors.ts";
import type { Chunk } from "../protocol/events.ts";
import { newId } from "../protocol/ids.ts";
import { parseUserMessage } from "../protocol/parse-message.ts";
import { parseTurnOptions } from "../protocol/parse-turn-options.ts";
import { checkRate } from "../session/commands/rate.ts";
import { meterOf } from "../user/client/quotas.ts";
import { type AppEnv, callerOf } from "./identify.ts";
import { readBody, readBodyAs } from "./input.ts";
import { rateKeyOf } from "./rate-key.ts";
import { completionSchema } from "./schemas.ts";

// One turn with no chat behind it. These clients cannot take text back, so nothing is retried after the first byte.

interface OneTurnConfig {
  agents: AgentSource[];
  features: LoopFeature[];
}

interface Turn<PIECE> {
  agent: Agent;
  features: LoopFeature[];
  text: string;
  context?: Record<string, unknown>;
  /** What the client gets for a chunk, if anything. */
  pieceFor(chunk: Chunk): PIECE | undefined;
  /** What ends a stream that has begun and then fails. Without it the connection is broken off. */
  failure?(error: PerdureError): PIECE[];
  ending?: PIECE[];
}

/** Resolves with the first piece, so that a failure before it can still have an HTTP status. */
async function runTurn<PIECE>(c: Context<AppEnv>, turn: Turn<PIECE>): Promise<ReadableStream<PIECE>> {
  const { parts } = parseUserMessage({ role: "user", parts: [{ type: "text", text: turn.text }] });
  const { agent, features } = turn;
  const meter = meterOf(c.env, c.var.user, (work) => c.executionCtx.waitUntil(work));
  await Promise.all([checkRate(c.env, "turns", await rateKeyOf(c, c.var.user)), meter.check()]);
  const { records, opening, reply } = newTurn(agent, await callerOf(c, newId("turn")), parts, {
    context: turn.context,
  });
  const clientGone = new AbortController();
  if (features.some((feature) => feature.checksInput?.(agent))) records[0]?.internalEvents.push({ type: "unchecked" });
  return new Promise((resolve, reject) => {
    let hasBegun = false;
    const stream: ReadableStream<PIECE> = new ReadableStream({
      start(controller) {
        const onChunk = (chunk: Chunk) => {
          const piece = clientGone.signal.aborted ? undefined : turn.pieceFor(chunk);
          if (piece === undefined) return;
          controller.enqueue(piece);
          hasBegun = true;
          resolve(stream);
        };
        const finish = () => {
          if (clientGone.signal.aborted) return;
          const { status, error } = reply.message.metadata ?? {};
          const cannotWaitError =
            status === "waiting" && conflict("The agent has to wait, which it can do only in a chat.");
          const failure = error ? new PerdureError(error.code, error.error, error.retryAfter) : cannotWaitError;
          if (failure && !hasBegun) return reject(failure);
          if (failure && !turn.failure) return controller.error(failure);
          for (const piece of (failure ? turn.failure?.(failure) : turn.ending) ?? []) controller.enqueue(piece);
          controller.close();
          resolve(stream);
        };
        const run = {
          agent,
          env: c.env,
          records,
          opening,
          services: { features, meter },
          isAwaited: true,
          signal: clientGone.signal,
          onChunk,
          canWithdraw: () => !hasBegun,
        };
        const report = () => Promise.all([logRun(c.env, reply, () => records[0]), callOnRunEnd([agent], c.env, reply)]);
        c.executionCtx.waitUntil(runInMemory(run).then(finish, reject).then(report));
      },
      cancel: () => clientGone.abort(),
    });
  });
}

function textResponse(text: ReadableStream<string>): Response {
  const headers = { "content-type": "text/plain; charset=utf-8", "content-encoding": "identity" };
  return new Response(text.pipeThrough(new TextEncoderStream()), { headers });
}

/** For `useCompletion`. */
export async function complete(c: Context<AppEnv>, { agents, features }: OneTurnConfig): Promise<Response> {
  const body = await readBodyAs(c, completionSchema);
  const { prompt: text, agent: _agent, context: _context, ...extra } = body;
  const { agent: named, context } = parseTurnOptions(body, extra);
  const turn = {
    agent: await findAgent(agents, c.req.query("agent") ?? named, { env: c.env, user: c.var.user, chatId: "" }),
    features,
    text,
    context,
  };
  if (c.req.query("format") === "text") {
    return textResponse(
      await runTurn(c, { ...turn, pieceFor: (chunk) => (chunk.type === "text-delta" ? chunk.delta : undefined) }),
    );
  }
  const chunks = await runTurn<Chunk>(c, {
    ...turn,
    pieceFor: (chunk) => (chunk.type.startsWith("text-") ? chunk : undefined),
    failure: (error) => [
      { type: "error", errorText: error.message },
      { type: "finish", finishReason: "error" },
    ],
    ending: [{ type: "finish" }],
  });
  const events = chunks.pipeThrough(new JsonToSseTransformStream()).pipeThrough(new TextEncoderStream());
  return new Response(events, { headers: { ...UI_MESSAGE_STREAM_HEADERS, "content-encoding": "identity" } });
}

/** For `useObject`: any JSON in, the object's JSON text out. */
export async function generateObject(c: Context<AppEnv>, { agents, features }: OneTurnConfig): Promise<Response> {
  const input = await readBody(c);
  const agent = await findAgent(agents, c.req.query("agent"), { env: c.env, user: c.var.user, chatId: "" });
  if (!agent.outputSchema && !agent.workflow)
    throw invalid(`The agent "${agent.name}" has no outputSchema. Name one that has with ?agent=.`);
  let stepText = "";
  let sentLength = 0;
  const pieceFor = (chunk: Chunk) => {
    if (chunk.type === "start-step" || chunk.type === "reset-step") stepText = "";
    if (chunk.type === "text-delta") stepText += chunk.delta;
    const json = unfence(stepText);
    // Prose before a tool call is passed over. A bare value is known to be the answer only once it is checked.
    const isAnswer = /^[{[]/.test(json) ? chunk.type === "text-delta" : chunk.type === "data-output";
    if (!isAnswer || json.length <= sentLength) return undefined;
    const piece = json.slice(sentLength);
    sentLength = json.length;
    return piece;
  };
  const text = typeof input === "string" ? input : JSON.stringify(input);
  return textResponse(await runTurn(c, { agent, features, text, pieceFor }));
}
