import { createAnthropic } from "@ai-sdk/anthropic";
import { createOpenAI } from "@ai-sdk/openai";
import { createOpenAICompatible } from "@ai-sdk/openai-compatible";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { TextEventJoiner } from "../../src/models/join-text-events.ts";

// Joining must change nothing that a provider's own package makes of a stream, apart from where its deltas are cut.

const sse = (data) => `${data.type ? `event: ${data.type}\n` : ""}data: ${JSON.stringify(data)}\n\n`;
const choice = (delta, more = {}) => ({ id: "c", choices: [{ index: 0, delta, finish_reason: null, ...more }] });
const block = (index, delta) => ({ type: "content_block_delta", index, delta });
const item = (type, id) => ({ type: `response.output_item.${type}`, output_index: 0, item: { type: "message", id } });

const apis = {
  "Chat Completions": {
    model: (fetch) => createOpenAICompatible({ name: "any", baseURL: "https://any.test", fetch })("m"),
    opening: [choice({ role: "assistant", content: "" })],
    kinds: [
      (content) => choice({ content }),
      (reasoning_content) => choice({ content: null, reasoning_content }),
      (text) => choice({ content: text, reasoning: text }),
      (content) => choice({ content }, { finish_reason: "length" }),
      (content) => ({ ...choice({ content }), usage: { prompt_tokens: 1, completion_tokens: content.length } }),
    ],
  },
  Responses: {
    model: (fetch) => createOpenAI({ apiKey: "k", fetch }).responses("m"),
    opening: [item("added", "a"), item("added", "b")],
    kinds: ["a", "b"].map((item_id) => (delta) => ({ type: "response.output_text.delta", item_id, delta })),
  },
  Anthropic: {
    model: (fetch) => createAnthropic({ apiKey: "k", fetch })("claude-haiku-4-5"),
    opening: [
      { type: "content_block_start", index: 0, content_block: { type: "thinking", thinking: "" } },
      { type: "content_block_start", index: 1, content_block: { type: "text", text: "" } },
    ],
    kinds: [
      (thinking) => block(0, { type: "thinking_delta", thinking }),
      (signature) => block(0, { type: "signature_delta", signature }),
      (text) => block(1, { type: "text_delta", text }),
    ],
  },
};

async function partsOf({ model }, body) {
  const prompt = [{ role: "user", content: [{ type: "text", text: "Hi" }] }];
  const { stream } = await model(async () => new Response(body)).doStream({ prompt });
  const parts = [];
  for await (const part of stream) {
    const last = parts.at(-1);
    const continues = part.delta && last?.type === part.type && last.id === part.id && !last.providerMetadata;
    if (continues) last.delta += part.delta;
    else parts.push(part);
  }
  return parts;
}

test.each(Object.entries(apis))("%s: a joined stream says the same, wherever it was cut", async (_, api) => {
  const text = fc.constantFrom("a", " b", "語🙂", "\n\n", '"', "data: {");
  const events = fc.array(fc.tuple(fc.constantFrom(...api.kinds), text), { maxLength: 30, size: "max" });
  const saysTheSame = async (deltas, cuts) => {
    const body = [...api.opening, ...deltas.map(([kind, text]) => kind(text))].map(sse).join("");
    const ends = [...cuts.map((cut) => cut % body.length).sort((a, b) => a - b), body.length];
    const joiner = new TextEventJoiner();
    const joined = ends.map((end, n) => joiner.join(body.slice(ends[n - 1], end))).join("");
    expect(await partsOf(api, joined)).toEqual(await partsOf(api, body));
  };
  await fc.assert(fc.asyncProperty(events, fc.array(fc.nat(), { maxLength: 4 }), saysTheSame));

  const [kind] = api.kinds;
  expect(new TextEventJoiner().join(sse(kind("One")) + sse(kind(" two")))).toBe(sse(kind("One two")));
});
