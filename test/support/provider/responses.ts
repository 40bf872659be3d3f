import assert from "node:assert";
import { checkArguments } from "./chat-completions.ts";

/** Throws for any input that the Responses API answers with 400 when it has stored nothing. */
export function check({ input, store, previous_response_id }) {
  assert.equal(store, false, "nothing may be stored");
  assert(!previous_response_id, "there is no stored response");
  const ids = input.flatMap((item) => item.id ?? []);
  assert.equal(new Set(ids).size, ids.length, "an item is repeated");
  const unanswered = new Set();
  for (const [index, item] of input.entries()) {
    assert.notEqual(item.type, "item_reference", "there are no stored items");
    if (item.type === "reasoning") {
      const next = input[index + 1];
      assert(item.encrypted_content, "a reasoning item needs its encrypted content");
      assert(next && next.role !== "user", "a reasoning item needs the item that followed it");
    } else if (item.type === "function_call") {
      assert(!unanswered.has(item.call_id), "call ids must be unique");
      checkArguments(item.arguments);
      unanswered.add(item.call_id);
    } else if (item.type === "function_call_output") {
      assert(unanswered.delete(item.call_id), "an output must answer a call");
    } else if (item.type === "mcp_approval_response") {
      assert(
        ids.includes(item.approval_request_id),
        `The following MCP approval requests have approval responses but weren't passed as input: ${item.approval_request_id}.`,
      );
    }
  }
  assert.equal(unanswered.size, 0, "each call needs an output");
}

const incompleteReasons = { stop: undefined, tool_calls: undefined, length: "max_output_tokens" };

export function encoder(newId, model) {
  let output_index = -1;
  let message: { id: string; type: string; role: string } | undefined;
  let tokens = 0;
  const added = (item) => ({ type: "response.output_item.added", output_index: ++output_index, item });
  const done = (item) => ({ type: "response.output_item.done", output_index, item });
  const closeMessage = () => {
    const events = message ? [done(message)] : [];
    message = undefined;
    return events;
  };
  return {
    start: () => [{ type: "response.created", response: { id: newId("resp"), created_at: 1, model } }],
    text(delta) {
      tokens++;
      const isFirst = !message;
      message ??= { type: "message", role: "assistant", id: newId("msg") };
      const opening = isFirst ? [added(message)] : [];
      return [...opening, { type: "response.output_text.delta", item_id: message.id, output_index, delta }];
    },
    think({ think, opaque = "opaque" }) {
      const item = { type: "reasoning", id: newId("rs") };
      const at = { item_id: item.id, summary_index: 0 };
      const summary = [
        { type: "response.reasoning_summary_part.added", ...at },
        { type: "response.reasoning_summary_text.delta", ...at, delta: think },
        { type: "response.reasoning_summary_part.done", ...at },
      ];
      return [...closeMessage(), added(item), ...(think ? summary : []), done({ ...item, encrypted_content: opaque })];
    },
    call({ name, id = newId("call"), arguments: text }) {
      const item = { type: "function_call", id: newId("fc"), call_id: id, name };
      return [
        ...closeMessage(),
        added({ ...item, arguments: "" }),
        { type: "response.function_call_arguments.delta", item_id: item.id, output_index, delta: text },
        done({ ...item, arguments: text, status: "completed" }),
      ];
    },
    /** A call of one of the provider's own tools. */
    item: (item) => [
      ...closeMessage(),
      added(item),
      ...(item.code
        ? [{ type: "response.code_interpreter_call_code.done", item_id: item.id, output_index, code: item.code }]
        : []),
      done(item),
    ],
    end(given) {
      const reason = given in incompleteReasons ? incompleteReasons[given] : given;
      const usage = { input_tokens: 10, output_tokens: tokens };
      const response = { usage, incomplete_details: reason ? { reason } : null };
      return [...closeMessage(), { type: reason ? "response.incomplete" : "response.completed", response }];
    },
  };
}
