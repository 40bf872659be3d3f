import * as z from "zod";
import type { Agent } from "../../../agent/define/define-agent.ts";
import { findAgent } from "../../../agent/define/find-agent.ts";
import { unfence } from "../../../agent/loop/structured-output.ts";
import type { Caller } from "../../../agent/record/internal-event.ts";
import { conflict, invalid, PerdureError } from "../../../protocol/errors.ts";
import type { Chunk } from "../../../protocol/events.ts";
import { stringifyInPieces } from "../../../protocol/json-reader.ts";
import type { ChatMessage } from "../../../protocol/messages.ts";
import { parseWith } from "../../../protocol/parse.ts";
import { parseUserMessage } from "../../../protocol/parse-message.ts";
import { parseTurnOptions } from "../../../protocol/parse-turn-options.ts";
import { JsonToSseTransformStream, UI_MESSAGE_STREAM_HEADERS } from "../../../support/ai-package.ts";
import type { Chat } from "../../chat.ts";
import { type ClientBody, withJsonBody } from "../../client-body.ts";
import { startStatelessTurn } from "../../runs/stateless-turn.ts";

export const completionSchema: z.ZodType<{ prompt: string; [field: string]: unknown }> = z.looseObject({
  prompt: z.string(),
});

export interface OneTurnRequest {
  body: ClientBody;
  agent?: string;
  format?: string;
}

interface Turn<PIECE> {
  agent: Agent;
  text: string;
  context?: Record<string, unknown>;
  /** What the client gets for a chunk, if anything. */
  pieceFor(chunk: Chunk): PIECE | undefined;
  /** What ends a stream that has begun and then fails. Without it the connection is broken off. */
  failure?(error: PerdureError): PIECE[];
  ending?: PIECE[];
}

/** Resolves with the first piece, so that a failure before it can still have an HTTP status. */
async function streamPieces<PIECE>(chat: Chat, caller: Caller, turn: Turn<PIECE>): Promise<ReadableStream<PIECE>> {
  const question = parseUserMessage({ role: "user", parts: [{ type: "text", text: turn.text }] }, chat.limits);
  const clientGone = new AbortController();
  const begun = Promise.withResolvers<void>();
  let hasBegun = false;
  let controller!: ReadableStreamDefaultController<PIECE>;
  const stream = new ReadableStream<PIECE>({
    start(given) {
      controller = given;
    },
    cancel: () => clientGone.abort(),
  });
  const { ended } = await startStatelessTurn(chat, caller, {
    agent: turn.agent,
    messages: [{ ...question, role: "user" }],
    options: { context: turn.context },
    signal: clientGone.signal,
    // These clients cannot take text back, so nothing is retried after the first byte.
    canWithdraw: () => !hasBegun,
    onChunk(chunk) {
      const piece = clientGone.signal.aborted ? undefined : turn.pieceFor(chunk);
      if (piece === undefined) return;
      controller.enqueue(piece);
      hasBegun = true;
      begun.resolve();
    },
  });
  const finish = ({ metadata: { status, error } = {} }: ChatMessage) => {
    if (clientGone.signal.aborted) return;
    const cannotWait = status === "waiting" && conflict("The agent has to wait, which it can do only in a chat.");
    const failure = error ? new PerdureError(error.code, error.error, error.retryAfter) : cannotWait;
    if (failure && !hasBegun) throw failure;
    if (failure && !turn.failure) return controller.error(failure);
    for (const piece of (failure ? turn.failure?.(failure) : turn.ending) ?? []) controller.enqueue(piece);
    controller.close();
  };
  await Promise.race([begun.promise, ended.then(finish)]);
  return stream;
}

function textResponse(text: ReadableStream<string>): Response {
  const headers = { "content-type": "text/plain; charset=utf-8", "content-encoding": "identity" };
  return new Response(text.pipeThrough(new TextEncoderStream()), { headers });
}

/** For `useCompletion`. */
export async function complete(chat: Chat, caller: Caller, request: OneTurnRequest): Promise<Response> {
  const body = await withJsonBody(request.body, chat.limits, (value) =>
    parseWith(completionSchema, value, "The request"),
  );
  const { prompt: text, agent: _agent, context: _context, ...extra } = body;
  const { agent: named, context } = parseTurnOptions(body, chat.limits, extra);
  const turn = {
    agent: await findAgent(chat.agents, request.agent ?? named, { env: chat.env, user: caller.user, chatId: "" }),
    text,
    context,
  };
  if (request.format === "text") {
    return textResponse(
      await streamPieces(chat, caller, {
        ...turn,
        pieceFor: (chunk) => (chunk.type === "text-delta" ? chunk.delta : undefined),
      }),
    );
  }
  const chunks = await streamPieces<Chunk>(chat, caller, {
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
export async function generateObject(chat: Chat, caller: Caller, request: OneTurnRequest): Promise<Response> {
  const text = await withJsonBody(request.body, chat.limits, (input) =>
    typeof input === "string" ? input : [...stringifyInPieces(input)].join(""),
  );
  const agent = await findAgent(chat.agents, request.agent, { env: chat.env, user: caller.user, chatId: "" });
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
  return textResponse(await streamPieces(chat, caller, { agent, text, pieceFor }));
}
