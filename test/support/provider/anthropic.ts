import { checkThinking, useCache } from "./anthropic-prefix.ts";
import { checkRequest, isProgrammatic, isThinking, outline } from "./anthropic-rules.ts";
import { demand } from "./refusal.ts";

const errorTypes = {
  401: "authentication_error",
  402: "billing_error",
  403: "permission_error",
  404: "not_found_error",
  413: "request_too_large",
  429: "rate_limit_error",
  529: "overloaded_error",
};
const stopReasons = { stop: "end_turn", length: "max_tokens", tool_calls: "tool_use", content_filter: "refusal" };

/** Anthropic's Messages API. It remembers what it has signed, paused and cached. */
export function createAnthropic() {
  const memory = { bindings: [], pauses: [], containerOfCall: new Map(), cached: new Set() };
  return {
    keysOf: (headers) => [headers.get("x-api-key")],
    badKey: [401, "invalid x-api-key"],
    namesEvents: true,
    errorBody: (status, message) => ({
      type: "error",
      error: { type: errorTypes[status] ?? (status >= 500 ? "api_error" : "invalid_request_error"), message },
      request_id: "req_1",
    }),
    accept(body, headers, newId) {
      demand(headers.get("anthropic-version"), "anthropic-version: header is required");
      checkRequest(body, memory);
      const { dropped, bind } = checkThinking(body, headers, memory);
      const opening = () => ({
        model: body.model,
        usage: { input_tokens: 10, output_tokens: 1, ...useCache(body, memory) },
        input_transformations: dropped,
      });
      return { ...encoder(newId, opening), observe: observer(memory, bind) };
    },
  };
}

/** Learns from the events that go out, so that the rules hold for a script of exact events too. */
function observer(memory, bind) {
  const blocks = [];
  let container: string | undefined;
  return ({ type, message, content_block, delta }) => {
    const block = blocks.at(-1);
    container = (message ?? delta)?.container?.id ?? container;
    blocks.push(...structuredClone(message?.content ?? (content_block ? [content_block] : [])));
    for (const field of ["text", "thinking", "signature"])
      if (delta?.[field]) block[field] = (block[field] ?? "") + delta[field];
    if (type === "content_block_stop" && isThinking(block)) bind(block, blocks.slice(0, -1));
    if (delta?.stop_reason === "pause_turn") memory.pauses.push(outline(blocks));
    if (type === "message_stop")
      for (const { id } of blocks.filter(isProgrammatic)) memory.containerOfCall.set(id, container);
  };
}

function encoder(newId, opening) {
  const sent = [];
  let isInText = false;
  let tokens = 0;
  const start = (block) => ({ type: "content_block_start", index: sent.push(block) - 1, content_block: block });
  const more = (delta) => ({ type: "content_block_delta", index: sent.length - 1, delta });
  const stop = () => ({ type: "content_block_stop", index: sent.length - 1 });
  const json = (partial_json) => more({ type: "input_json_delta", partial_json });
  const closeText = () => {
    const events = isInText ? [stop()] : [];
    isInText = false;
    return events;
  };
  const whole = (block, deltas = () => []) => [...closeText(), start(block), ...deltas(), stop()];
  return {
    start: () => [
      {
        type: "message_start",
        message: { id: newId("msg"), type: "message", role: "assistant", content: [], ...opening() },
      },
      { type: "ping" },
    ],
    text(text) {
      tokens++;
      const first = isInText ? [] : [start({ type: "text", text: "" })];
      isInText = true;
      return [...first, more({ type: "text_delta", text })];
    },
    think: ({ think, opaque = newId("signature") }) =>
      whole({ type: "thinking", thinking: "", signature: "" }, () => [
        ...(think ? [more({ type: "thinking_delta", thinking: think })] : []),
        more({ type: "signature_delta", signature: opaque }),
      ]),
    call({ name, id = newId("toolu"), arguments: text }) {
      const half = Math.floor(text.length / 2);
      return whole({ type: "tool_use", id, name, input: {} }, () =>
        ["", text.slice(0, half), text.slice(half)].map(json),
      );
    },
    /** Any content block. What the model writes is streamed, and what the server writes comes whole. */
    item(block) {
      if (block.type === "text")
        return whole({ type: "text", text: "", ...(block.citations && { citations: [] }) }, () => [
          ...(block.citations ?? []).map((citation) => more({ type: "citations_delta", citation })),
          ...(block.text ? [more({ type: "text_delta", text: block.text })] : []),
        ]);
      if (block.type === "compaction")
        return whole({ ...block, content: null }, () => [more({ type: "compaction_delta", content: block.content })]);
      if (!block.input || block.caller?.tool_id) return whole(block);
      return whole({ ...block, input: {} }, () =>
        ["", ...(Object.keys(block.input).length > 0 ? [JSON.stringify(block.input)] : [])].map(json),
      );
    },
    end(reason = sent.some(({ type }) => type === "tool_use") ? "tool_use" : "end_turn") {
      const ranCode = sent.some((block) => isProgrammatic(block) || block.type.includes("code_execution"));
      const container = ranCode ? { id: "container_1", expires_at: "2099-01-01T00:00:00Z" } : undefined;
      const delta = { stop_reason: stopReasons[reason] ?? reason, stop_sequence: null, container };
      return [
        ...closeText(),
        { type: "message_delta", delta, usage: { output_tokens: tokens } },
        { type: "message_stop" },
      ];
    },
  };
}
