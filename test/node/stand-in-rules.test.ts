import { expect, test } from "vitest";
import { call, finish, item, think } from "../support/provider/pieces.ts";
import { apiKey, createProvider } from "../support/provider/provider.ts";

// Bodies are written out here, because the provider packages mend many of these faults before they send.

const keys = {
  authorization: `Bearer ${apiKey}`,
  "x-api-key": apiKey,
  "x-goog-api-key": apiKey,
  "anthropic-version": "1",
};
const user = (...content) => ({ role: "user", content });
const assistant = (...content) => ({ role: "assistant", content });
const text = (text, more?) => ({ type: "text", text, ...more });
const go = user(text("Go"));

/** A function that posts a body and gives the answer's text. */
function server(path, answers = [], model = "m") {
  const provider = createProvider();
  provider.script(model, (_, index) => answers[index] ?? "Accepted");
  return async (body, headers = {}) => {
    const init = { headers: { ...keys, ...headers }, body: JSON.stringify({ model, max_tokens: 9, ...body }) };
    return (await provider.fetch(path, init)).text();
  };
}

const called = (id, more?) => [
  { role: "assistant", tool_calls: [{ id, function: { name: "f", arguments: "{}" } }], ...more },
  { role: "tool", tool_call_id: id, content: "ok" },
];
const functions = [{ function: { name: "f", parameters: { type: "object" } } }];

test.each([
  ["mistral", "m", { messages: [go, ...called("abcdefghi"), go] }, "Unexpected role 'user' after role 'tool'"],
  ["mistral", "m", { messages: [go, ...called("call_1")] }, "with a length of 9"],
  ["mistral", "m", { messages: [go, assistant(text("So"))] }, "Expected last role"],
  ["mistral", "m", { messages: [go], user: "me" }, "extra_forbidden"],
  ["mistral", "m", { messages: [go, ...called("abcdefghi", { reasoning_content: "Hm" })] }, "extra_forbidden"],
  ["groq/openai", "m", { messages: [go, ...called("a", { reasoning_content: "Hm" })] }, "is unsupported"],
  ["deepseek", "m", { messages: [go, ...called("a")] }, "must be passed back"],
  ["deepseek", "m", { messages: [go, assistant(text("So")), go], tools: functions }, "must be passed back"],
  ["deepseek", "m", { messages: [go, assistant(text("So")), go] }, "Accepted"],
  ["deepseek", "m", { messages: [go, ...called("a")], thinking: { type: "disabled" } }, "Accepted"],
  ["deepseek", "v4-flash", { messages: [go, ...called("a", { reasoning_content: "" })] }, "Accepted"],
  ["deepseek", "v4-pro", { messages: [go, ...called("a", { reasoning_content: "" })] }, "must be passed back"],
  ["azure", "m", { messages: [user(text("FILTERME"))] }, "content_filter"],
  ["openai", "gpt-6-luna", { messages: [go], tools: functions }, "use /v1/responses"],
  ["openai", "gpt-6-luna", { messages: [go], tools: functions, reasoning_effort: "none" }, "Accepted"],
])("%s, %s, case %#", async (vendor, model, body, words) => {
  expect(await server(`/${vendor}/v1/chat/completions`, [], model)(body)).toContain(words);
});

test("Responses refuses an approval without its request", async () => {
  const input = [{ type: "mcp_approval_response", approval_request_id: "a", approve: true }];
  const post = server("/responses");
  expect(await post({ store: false, input })).toContain("weren't passed as input");
  expect(await post({ store: false, input: [{ type: "mcp_approval_request", id: "a" }, ...input] })).toContain(
    "Accepted",
  );
});

const asks = { role: "user", parts: [{ text: "Go" }] };
const calls = (...signatures) => ({
  role: "model",
  parts: signatures.map((thoughtSignature) => ({ functionCall: { name: "f" }, thoughtSignature })),
});
const responds = { role: "user", parts: [{ functionResponse: { name: "f" } }] };
const skip = "skip_thought_signature_validator";

test.each([
  [[calls(skip), responds], "function call turn comes immediately after a user turn"],
  [[asks, responds], "function response turn comes immediately after"],
  [[asks, calls(skip), asks], "function response turn comes immediately after"],
  [[asks, calls(skip, undefined), responds], "number of function response parts"],
  [[asks, calls(undefined), responds], "missing a thought_signature"],
  [[asks, calls("forged"), responds], "Corrupted thought signature"],
  [[asks, { role: "model", parts: [] }, asks], "must not be empty"],
  [[asks, { role: "model", parts: [{ text: "So" }] }], "ending with a model turn"],
  [[asks, calls(skip), responds], "Accepted"],
  [[asks, calls(undefined), responds, asks], "Accepted"],
])("Google, case %#", async (contents, words) => {
  expect(await server("/models/m:streamGenerateContent")({ contents })).toContain(words);
});

const use = (id, more?) => ({ type: "tool_use", id, name: "f", input: {}, ...more });
const result = (id) => ({ type: "tool_result", tool_use_id: id, content: "ok" });
const hosted = (name) => ({ type: "server_tool_use", id: "srvtoolu_1", name, input: {} });
const search = hosted("web_search");
const tools = ["web_search", "code_execution"].map((name) => ({ type: `${name}_20260101`, name }));
const marked = text("Go", { cache_control: { type: "ephemeral" } });

test.each([
  [{ messages: [user(text(""))] }, "must be non-empty"],
  [{ messages: [user(text(" "))] }, "non-whitespace"],
  [{ messages: [go, assistant(use("a.b")), user(result("a.b"))] }, "should match pattern"],
  [{ messages: [go, assistant(use("a"), use("a")), user(result("a"))] }, "must be unique"],
  [{ messages: [go, assistant(use("a")), user(text("Hi"), result("a"))] }, "immediately after"],
  [{ messages: [user(result("a"))] }, "unexpected `tool_use_id`"],
  [{ messages: [go, assistant(search), go], tools }, "without a corresponding"],
  [{ messages: [go, assistant(search, use("a")), user(result("a"), text("Hi"))], tools }, "without a corresponding"],
  [{ messages: [go, assistant(search, use("a")), user(result("a"))] }, "no `web_search` tool was provided"],
  [{ messages: [go, assistant(search, use("a")), user(result("a"))], tools }, "Accepted"],
  [{ messages: [user(...Array(5).fill(marked))] }, "maximum of 4"],
  [{ messages: [go], tools: [{ name: "f", input_schema: { type: "string" } }] }, "should be 'object'"],
  [{ messages: [go], tools: [{ name: "f", input_schema: { type: "object", anyOf: [] } }] }, "at the top level"],
  [{ messages: [go, assistant(text("So"))] }, "prefill"],
  [{ messages: [go], thinking: { block_binding: {} } }, "Extra inputs"],
])("Anthropic, case %#", async (body, words) => {
  expect(await server("/messages")(body)).toContain(words);
});

test("Anthropic goes on after a pause, and resumes code only with its container and caller", async () => {
  const code = hosted("code_execution");
  const fromCode = use("a", { caller: { type: "code_execution_20260120", tool_id: code.id } });
  const post = server("/messages", [[item(code), finish("pause_turn")], item(fromCode)]);
  await post({ messages: [go], tools });
  expect(await post({ messages: [go, assistant(code)], tools })).toContain("container_1");
  const resume = (block, container?) =>
    post({ messages: [go, assistant(code, block), user(result("a"))], tools, container });
  expect(await resume(fromCode)).toContain("container_id is required");
  expect(await resume(use("a"), "container_1")).toContain("needs its `caller`");
  expect(await resume(fromCode, "container_1")).toContain("Accepted");
});

test("Anthropic binds thinking to all that came before it", async () => {
  const ids = ["a", "b", "c"];
  const post = server(
    "/messages",
    ids.map((id) => [think("Hm", id), call("f", {}, id)]),
  );
  const thought = (signature) => ({ type: "thinking", thinking: "Hm", signature });
  const history = (kept, first = go) => [
    first,
    ...ids.flatMap((id) => [assistant(...(kept.includes(id) ? [thought(id)] : []), use(id)), user(result(id))]),
  ];
  for (const length of [1, 3, 5]) await post({ messages: history("abc").slice(0, length) });
  for (const kept of ["abc", "bc", "ab", ""])
    expect(await post({ messages: history(kept, user(marked)) })).toContain("Accepted");
  const messages = history("abc");
  const beta = { "anthropic-beta": "thinking-binding-controls-2026-08-01" };
  const thinking = { type: "adaptive", block_binding: { prefix_mismatch_behavior: "drop_block" } };
  for (const changed of [
    { system: "New" },
    { tools },
    { messages: history("ac") },
    { messages: history("abc", user(text("Hi"))) },
  ]) {
    expect(await post({ messages, ...changed })).toContain("bound to a different conversation");
    expect(await post({ messages, ...changed, thinking }, beta)).toContain("thinking_dropped");
  }
  expect(await post({ messages: [go, assistant(thought("forged"), text("So")), go], thinking }, beta)).toContain(
    "Invalid `signature`",
  );
});

test("Anthropic writes a prefix to its cache once, and then reads it", async () => {
  const post = server("/messages");
  expect(await post({ messages: [user(marked)] })).toMatch(/read_input_tokens":0,"cache_creation_input_tokens":[1-9]/);
  expect(await post({ messages: [user(marked)] })).toMatch(
    /read_input_tokens":[1-9]\d*,"cache_creation_input_tokens":0/,
  );
  expect(await post({ messages: [go, assistant(text("So")), user(marked)] })).toMatch(
    /read_input_tokens":[1-9]\d*,"cache_creation_input_tokens":[1-9]/,
  );
});
