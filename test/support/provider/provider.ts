import assert from "node:assert";
import { createDialects } from "./dialects.ts";

export const apiKey = "sk-test-0123456789abcdef";

export const ownKey = "own-key-of-a-user-0123";

/** A strict stand-in for a model provider, as a fetch handler. Each model id has a script of its own. */
export function createProvider() {
  const models = new Map();
  const rejections: string[] = [];
  let ids = 0;
  const newId = (prefix) => `${prefix}_${++ids}`;
  const findDialect = createDialects();

  /**
   * `answers` is a list with one answer for each request, or a function of the request's body and number. A request
   * that a rule or a filter refuses is kept in `requests`, with its `refusal`, and uses up no answer.
   * `vendor` names the server whatever the URL says, and `check` is one more rule: it throws to refuse a body.
   */
  function script(modelId, answers, { vendor, check } = {}) {
    const model = { answers, vendor, check, requests: [], answered: 0, open: 0, mostOpen: 0 };
    models.set(modelId, model);
    return model;
  }

  async function fetch(address, init) {
    const url = new URL(address, "https://provider.test");
    const body = JSON.parse(typeof init.body === "string" ? init.body : await new Response(init.body).text());
    body.model ??= /\/models\/(.+):\w+$/.exec(url.pathname)?.[1];
    const headers = new Headers(init.headers);
    const model = models.get(body.model);
    const dialect = findDialect(url, model?.vendor);
    const fail = (status, message, details?) => Response.json(dialect.errorBody(status, message, details), { status });
    if (!dialect.needsNoKey && !dialect.keysOf(headers, url).some((key) => key === apiKey || key === ownKey))
      return fail(...dialect.badKey);
    if (!model) return fail(404, `The model ${body.model} does not exist`);
    if (url.pathname.endsWith("/embeddings"))
      return Response.json({ data: body.input.map((text) => ({ embedding: model.answers(text) })) });
    const request = { ...body, url: String(address), headers, at: Date.now(), closedAt: undefined };
    model.requests.push(request);
    const reject = ({ message, details: { status = 400, ...details } = {} }) => {
      request.refusal = message;
      rejections.push(message);
      return fail(status, message, details);
    };
    const { encoder, error } = attempt(() => {
      assert(!/(?<!\\)(\\\\)*\\ud[89a-f]/i.test(init.body), "the body has a lone surrogate");
      model.check?.(body);
      return dialect.accept(body, headers, newId);
    });
    if (error) return reject(error);
    const filtered = dialect.filter?.(body);
    if (filtered) {
      request.refusal = filtered[1];
      return fail(...filtered);
    }
    const index = model.answered++;
    const answer = Array.isArray(model.answers) ? model.answers[index] : model.answers(request, index);
    if (answer === undefined) return reject({ message: `the script of ${body.model} has no answer ${index + 1}` });
    const pieces = [answer].flat(2);
    if (pieces[0]?.status) return scriptedFailure(pieces[0], dialect);
    model.mostOpen = Math.max(model.mostOpen, ++model.open);
    return respond(play(pieces, encoder, dialect), init.signal, () => {
      if (request.closedAt === undefined) model.open--;
      request.closedAt ??= Date.now();
    });
  }

  return { script, fetch, rejections };
}

function attempt(accept) {
  try {
    return { encoder: accept() };
  } catch (error) {
    return { error };
  }
}

function scriptedFailure({ status, message, body, headers }, { errorBody, tellsWaitInBody }) {
  if (typeof body === "string") return new Response(body, { status, headers });
  if (body !== undefined) return Response.json(body, { status, headers });
  if (!tellsWaitInBody) return Response.json(errorBody(status, message), { status, headers });
  const { "retry-after": retryAfter, ...others } = headers;
  return Response.json(errorBody(status, message, { retryAfter }), { status, headers: others });
}

async function* play(pieces, encode, { namesEvents }) {
  const frame = (event) => {
    encode.observe?.(event);
    const name = namesEvents ? `event: ${event.type}\n` : "";
    return `${name}data: ${typeof event === "string" ? event : JSON.stringify(event)}\n\n`;
  };
  const sse = (events) => events.map(frame).join("");
  if (pieces[0]?.exactly) return yield* pieces[0].exactly.map(frame);
  const opening = sse(encode.start());
  if (opening) yield opening;
  for (const piece of pieces) {
    if (typeof piece === "function") await piece();
    else if (typeof piece === "string") yield sse(encode.text(piece));
    else if ("think" in piece) yield sse(encode.think(piece));
    else if (piece.call) yield sse(encode.call(piece.call));
    else if (piece.item) yield sse(encode.item(piece.item));
    else if (piece.raw) yield sse(encode.raw?.(piece.raw) ?? [piece.raw]);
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
