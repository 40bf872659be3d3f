// A Chat Completions server. It has a thread of its own, so that busy clients cannot hold up its tokens.
import { createHash } from "node:crypto";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { parentPort } from "node:worker_threads";
import { listen } from "../../support/listen.ts";
import { tokensOf } from "./script.ts";

const head = 'data: {"id":"c","object":"chat.completion.chunk","created":1,"model":"scripted","choices":[{"index":0,';
const eventOf = (delta) => `${head}"delta":${JSON.stringify(delta)},"finish_reason":null}]}\n\n`;
const textOf = ({ content }) => (Array.isArray(content) ? content.map(({ text }) => text).join("") : (content ?? ""));

/** Requests by caller, which is the first part of the path. */
const logs = new Map();

function finish(response, reason, tokens) {
  const usage = JSON.stringify({ prompt_tokens: 10, completion_tokens: tokens, total_tokens: 10 + tokens });
  response.end(`${head}"delta":{},"finish_reason":"${reason}"}],"usage":${usage}}\n\ndata: [DONE]\n\n`);
}

async function answer(messages, response) {
  const at = messages.findLastIndex((message) => message.role === "user" && textOf(message).startsWith("{"));
  const script = JSON.parse(textOf(messages[at]));
  const since = messages.slice(at + 1);
  response.writeHead(200, { "content-type": "text/event-stream" });

  // Each call takes the result of the last, so a run gets through its steps only if the tool really runs.
  const result = since.findLast(({ role }) => role === "tool");
  const n = result ? JSON.parse(textOf(result)).n : 0;
  if (n < (script.steps ?? 0)) {
    const call = { name: "increment", arguments: JSON.stringify({ n }) };
    response.write(eventOf({ tool_calls: [{ index: 0, id: `call_${n}`, type: "function", function: call }] }));
    return finish(response, "tool_calls", 1);
  }

  // After a crash the peers send the part that they kept, and a model would go on from there.
  const kept = since.flatMap((message) => (message.role === "assistant" ? textOf(message) : [])).join("");
  const tokens = tokensOf(script).slice(kept.split(" ").length - 1);
  const start = performance.now();
  for (const [index, content] of tokens.entries()) {
    // Each token is due at a time counted from the start, so late timers do not add up.
    const wait = start + index * (script.gapMs ?? 0) - performance.now();
    if (wait > 0) await sleep(wait);
    if (response.destroyed) return;
    response.write(eventOf({ content }));
  }
  finish(response, "stop", tokens.length);
}

function digestOf({ messages, tools = [] }) {
  const said = messages.map((message) => [message.role, textOf(message), message.tool_calls]);
  return createHash("sha256")
    .update(JSON.stringify([said, tools]))
    .digest("hex");
}

/** Prompts are digested only now, off the clock. */
function takeLog(caller) {
  const log = logs.get(caller)?.splice(0) ?? [];
  return log.map(({ at, body }) => ({ at, messages: body.messages.length, digest: digestOf(body) }));
}

const server = createServer(async (request, response) => {
  const caller = request.url.split("/")[1];
  if (request.method === "GET") return response.end(JSON.stringify(takeLog(caller)));
  try {
    const at = performance.timeOrigin + performance.now();
    const body = await json(request);
    if (!logs.has(caller)) logs.set(caller, []);
    logs.get(caller).push({ at, body });
    await answer(body.messages, response);
  } catch (error) {
    console.error(`The model could not answer ${caller}: ${error.message}`);
    response.destroy();
  }
});
// Closing an idle connection could race with its next request.
server.keepAliveTimeout = 0;
parentPort.postMessage(await listen(server));
