import assert from "node:assert";

export function checkArguments(text) {
  const input = JSON.parse(text);
  assert(input && typeof input === "object" && !Array.isArray(input), "arguments must be an object");
}

/** Throws for any history that a strict server answers with 400. */
export function check({ messages, tools = [] }) {
  const seen = new Set();
  const unanswered = new Set();
  assert(tools.every((tool) => /^[\w-]{1,64}$/.test(tool.function.name) && tool.function.parameters.type === "object"));
  assert.equal(messages.find(({ role }) => role !== "system")?.role, "user", "a user's message must come first");
  for (const [index, message] of messages.entries()) {
    if (message.role === "tool") {
      assert(unanswered.delete(message.tool_call_id), "a tool message must answer a call just before it");
      continue;
    }
    assert.equal(unanswered.size, 0, "each call needs a result");
    assert(message.role !== "system" || index === 0, "a system message must come first");
    assert(message.content?.length > 0 || message.tool_calls?.length > 0, "a message must not be empty");
    for (const { id, function: called } of message.tool_calls ?? []) {
      assert(id && !seen.has(id), "call ids must be unique");
      assert.match(called.name, /^[\w-]{1,64}$/);
      checkArguments(called.arguments);
      seen.add(id);
      unanswered.add(id);
    }
  }
  assert.equal(unanswered.size, 0, "each call needs a result");
  assert.notEqual(messages.at(-1).role, "assistant", "the last message must not be the assistant's");
}

export function encoder(
  newId,
  { thinking = (text) => ({ reasoning_content: text }), callId = (id) => id, sendsWholeCalls, endsWithUsage },
) {
  const chunk = (delta, finish_reason = null) => ({ choices: [{ index: 0, delta, finish_reason }] });
  let calls = 0;
  let tokens = 0;
  return {
    start: () => [chunk({ role: "assistant", content: "" })],
    text(content) {
      tokens++;
      return [chunk({ content })];
    },
    think: ({ think }) => [chunk(thinking(think))],
    call({ name, id = callId(newId("call")), arguments: text }) {
      const index = calls++;
      if (sendsWholeCalls)
        return [chunk({ tool_calls: [{ index, id, type: "function", function: { name, arguments: text } }] })];
      const half = Math.floor(text.length / 2);
      return [
        chunk({ tool_calls: [{ index, id, type: "function", function: { name, arguments: text.slice(0, half) } }] }),
        chunk({ tool_calls: [{ index, function: { arguments: text.slice(half) } }] }),
      ];
    },
    end(reason = calls > 0 ? "tool_calls" : "stop") {
      const usage = { prompt_tokens: 10, completion_tokens: tokens, total_tokens: 10 + tokens };
      if (endsWithUsage) return [{ ...chunk({}, reason), usage }, "[DONE]"];
      return [chunk({}, reason), { choices: [], usage }, "[DONE]"];
    },
  };
}
