import { JsonToSseTransformStream, UI_MESSAGE_STREAM_HEADERS } from "ai";
import { findAgent } from "../../agent/define/find-agent.ts";
import { unfence } from "../../agent/loop/structured-output.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import { completionSchema } from "../../http/schemas.ts";
import { invalid } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import { stringifyInPieces } from "../../protocol/json-reader.ts";
import { parseWith } from "../../protocol/parse.ts";
import { parseTurnOptions } from "../../protocol/parse-turn-options.ts";
import type { Chat } from "../../session/chat.ts";
import { withJsonBody } from "../../session/client-body.ts";
import type { OneTurnRequest } from "./index.ts";
import { runTurn } from "./run-turn.ts";

function textResponse(text: ReadableStream<string>): Response {
  const headers = { "content-type": "text/plain; charset=utf-8", "content-encoding": "identity" };
  return new Response(text.pipeThrough(new TextEncoderStream()), { headers });
}

/** For `useCompletion`. */
export async function complete(chat: Chat, caller: Caller, request: OneTurnRequest): Promise<Response> {
  const body = await withJsonBody(request.body, (value) => parseWith(completionSchema, value, "The request"));
  const { prompt: text, agent: _agent, context: _context, ...extra } = body;
  const { agent: named, context } = parseTurnOptions(body, extra);
  const turn = {
    agent: await findAgent(chat.agents, request.agent ?? named, { env: chat.env, user: caller.user, chatId: "" }),
    text,
    context,
  };
  if (request.format === "text") {
    return textResponse(
      await runTurn(chat, caller, {
        ...turn,
        pieceFor: (chunk) => (chunk.type === "text-delta" ? chunk.delta : undefined),
      }),
    );
  }
  const chunks = await runTurn<Chunk>(chat, caller, {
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
  const text = await withJsonBody(request.body, (input) =>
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
  return textResponse(await runTurn(chat, caller, { agent, text, pieceFor }));
}
