import assert from "node:assert";
import * as chatCompletions from "./chat-completions.ts";
import * as responses from "./responses.ts";

export const apiKey = "sk-test-0123456789abcdef";

export const ownKey = "own-key-of-a-user-0123";

/** A strict stand-in for a model provider, as a fetch handler. Each model id has a script of its own. */
export function createProvider() {
  const models = new Map();
  const rejections: string[] = [];
  let ids = 0;
  const newId = (prefix) => `${prefix}_${++ids}`;

  /** `answers` is a list with one answer for each request, or a function of the request's body and number. */
  function script(modelId, answers) {
    const model = { answers, requests: [], open: 0, mostOpen: 0 };
    models.set(modelId, model);
    return model;
  }

  async function fetch(url, init) {
    const api = String(url).endsWith("/responses") ? responses : chatCompletions;
    const body = JSON.parse(init.body);
    const headers = new Headers(init.headers);
    const model = models.get(body.model);
    if (![apiKey, ownKey].some((key) => headers.get("authorization") === `Bearer ${key}`))
      return failure(401, "Incorrect API key provided");
    if (!model) return failure(404, `The model ${body.model} does not exist`);
    if (String(url).endsWith("/embeddings"))
      return Response.json({ data: body.input.map((text) => ({ embedding: model.answers(text) })) });
    const request = { ...body, url: String(url), headers, at: Date.now(), closedAt: undefined };
    const index = model.requests.push(request) - 1;
    const answer = Array.isArray(model.answers) ? model.answers[index] : model.answers(request, index);
    try {
      assert(answer !== undefined, `the script of ${body.model} has no answer ${index + 1}`);
      assert(!/(?<!\\)(\\\\)*\\ud[89a-f]/i.test(init.body), "the body has a lone surrogate");
      api.check(body);
    } catch (error) {
      rejections.push(error.message);
      return failure(400, error.message);
    }
    const pieces = [answer].flat(2);
    if (pieces[0]?.status) return failure(pieces[0].status, pieces[0].message, pieces[0].headers);
    model.mostOpen = Math.max(model.mostOpen, ++model.open);
    return respond(play(pieces, api.encoder(newId, body.model)), init.signal, () => {
      if (request.closedAt === undefined) model.open--;
      request.closedAt ??= Date.now();
    });
  }

  return { script, fetch, rejections };
}

function failure(status, message, headers = {}) {
  return Response.json({ error: { message } }, { status, headers });
}

async function* play(pieces, encode) {
  const sse = (events) =>
    events.map((event) => `data: ${typeof event === "string" ? event : JSON.stringify(event)}\n\n`).join("");
  yield sse(encode.start());
  for (const piece of pieces) {
    if (typeof piece === "function") await piece();
    else if (typeof piece === "string") yield sse(encode.text(piece));
    else if ("think" in piece) yield sse(encode.think(piece));
    else if (piece.call) yield sse(encode.call(piece.call));
    else if (piece.item) yield sse(encode.item(piece.item));
    else if (piece.raw) yield sse([piece.raw]);
    else if (piece.comment) yield `: ${piece.comment}\n\n`;
    else if (piece.drop) throw new Error("Network connection lost.");
    else if (piece.cutOff) return;
  }
  yield sse(encode.end(pieces.at(-1)?.finish));
}

function respond(texts, signal, onClose) {
  signal?.addEventListener("abort", onClose);
  const body = new ReadableStream({
    async pull(controller) {
      const { done, value } = await texts.next().catch((error) => {
        onClose();
        throw error;
      });
      if (!done) return controller.enqueue(new TextEncoder().encode(value));
      onClose();
      controller.close();
    },
    cancel: onClose,
  });
  return new Response(body, { headers: { "content-type": "text/event-stream" } });
}
