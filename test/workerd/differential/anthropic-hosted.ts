import { anthropic } from "@ai-sdk/anthropic";
import { call, exactly, finish, item, think } from "../../support/provider/pieces.ts";
import { clock, order, stock, tea } from "./tools.ts";

export { model } from "./anthropic.ts";

const use = (name, input, id = "a", more = {}) =>
  item({ type: "server_tool_use", id: `srvtoolu_${id}`, name, input, ...more });
const result = (name, content, id = "a", more = {}) =>
  item({ type: `${name}_tool_result`, tool_use_id: `srvtoolu_${id}`, content, ...more });
const failure = (name, error_code, id?) => result(name, { type: `${name}_tool_result_error`, error_code }, id);

const page = {
  type: "web_search_result",
  url: "https://tea.test/",
  title: "Tea",
  encrypted_content: "sealed",
  page_age: null,
};
const search = (id?, more?) => use("web_search", { query: "tea" }, id, more);
const found = (id?, more?) => result("web_search", [page], id, more);
const fetchPage = use("web_fetch", { url: page.url });
const fetched = (source) =>
  result("web_fetch", {
    type: "web_fetch_result",
    url: page.url,
    retrieved_at: null,
    content: { type: "document", title: "Tea", source },
  });
const plain = (data) => ({ type: "text", media_type: "text/plain", data });
const web = {
  web_search: anthropic.tools.webSearch_20250305({ maxUses: 1 }),
  web_fetch: anthropic.tools.webFetch_20250910(),
};

const code_execution = anthropic.tools.codeExecution_20260120();
const ran = { stdout: "3", stderr: "", return_code: 0, content: [] };
const program = use("code_execution", { code: "print(await stock('tea'))" });
const programEnds = result("code_execution", { type: "code_execution_result", ...ran });
const caller = { type: "code_execution_20260120", tool_id: "srvtoolu_a" };
const fromCode = (id) => ({ type: "tool_use", id, name: "stock", input: tea, caller });
const programmatic = {
  code_execution,
  stock: { ...stock, providerOptions: { anthropic: { allowedCallers: [caller.type] } } },
};
/** When code resumes and the model says nothing, the whole message is in its first event. */
const resumed = (...content) =>
  exactly(
    {
      type: "message_start",
      message: {
        id: "msg_resumed",
        content,
        stop_reason: "tool_use",
        usage: { input_tokens: 0 },
        container: { id: "container_1", expires_at: "2099-01-01T00:00:00Z" },
      },
    },
    { type: "message_stop" },
  );

const mcp = (is_error) => ({
  providerOptions: { anthropic: { mcpServers: [{ type: "url", name: "shop", url: "https://shop.test/mcp" }] } },
  answers: [
    [
      item({ type: "mcp_tool_use", id: "mcptoolu_a", name: "count", server_name: "shop", input: tea }),
      item({ type: "mcp_tool_result", tool_use_id: "mcptoolu_a", is_error, content: [{ type: "text", text: "3" }] }),
      "So",
    ],
  ],
});
const toolSearch = {
  find: anthropic.tools.toolSearchRegex_20251119(),
  stock: { ...stock, providerOptions: { anthropic: { deferLoading: true } } },
};
const findTool = use("tool_search_tool_regex", { pattern: "stock" });
const references = {
  type: "tool_search_tool_search_result",
  tool_references: [{ type: "tool_reference", tool_name: "stock" }],
};

export const cases = {
  "a search": { tools: web, answers: [["Searching.", search(), found(), "Found"]] },
  "two searches before their results": { tools: web, answers: [[search(), search("b"), found(), found("b"), "Found"]] },
  "a search with no hits": { tools: web, answers: [[search(), result("web_search", []), "None"]] },
  "a search over its limit": {
    tools: web,
    answers: [[search(), found(), search("b"), failure("web_search", "max_uses_exceeded", "b"), "Enough"]],
  },
  "a fetched page": { tools: web, answers: [[fetchPage, fetched(plain("Leaves")), "Read"]] },
  "a long fetched page, then thinking": {
    tools: web,
    answers: [[fetchPage, fetched(plain("Leaves ".repeat(15_000))), think("Long"), "Read"]],
  },
  "a fetched PDF": {
    tools: web,
    answers: [[fetchPage, fetched({ type: "base64", media_type: "application/pdf", data: "JVBERi0=" }), "Read"]],
  },
  "a failed fetch before a call of ours": {
    tools: { ...web, clock },
    answers: [[fetchPage, failure("web_fetch", "url_not_accessible"), "No luck.", call("clock")], "Noon"],
  },
  "a whole search after a call of ours": {
    tools: { ...web, clock },
    answers: [[call("clock"), search(), found()], "Both"],
  },
  "a search beside a call of ours, with its result in the next step": {
    tools: { ...web, clock },
    answers: [
      [search(), call("clock")],
      [found(), "Both"],
    ],
  },
  "a search beside a call of ours, with its error in the next step": {
    tools: { ...web, clock },
    answers: [[search(), call("clock")], [failure("web_search", "unavailable"), call("clock")], "Noon"],
  },
  "a search beside a call that waits for approval": {
    tools: { ...web, order },
    approved: true,
    answers: [
      [search(), call("order", tea)],
      [found(), "Both"],
    ],
  },
  "a pause after a result": { tools: web, answers: [[search(), found(), finish("pause_turn")], "Found"] },
  "a pause before a result": {
    tools: web,
    answers: [
      ["Searching.", search(), finish("pause_turn")],
      [found(), "Found"],
    ],
  },
  "a search that code filters": {
    tools: { web_search: anthropic.tools.webSearch_20260209() },
    answers: [
      [
        program,
        search("b", { caller }),
        found("b", { caller }),
        result("code_execution", {
          type: "encrypted_code_execution_result",
          ...ran,
          stdout: undefined,
          encrypted_stdout: "sealed",
        }),
        "Found",
      ],
    ],
  },
  "code that writes and runs a file": {
    tools: { code_execution },
    answers: [
      [
        use("text_editor_code_execution", { command: "create", path: "/a.py", file_text: "print(3)" }),
        result("text_editor_code_execution", {
          type: "text_editor_code_execution_create_result",
          is_file_update: false,
        }),
        use("bash_code_execution", { command: "python /a.py" }, "b"),
        result(
          "bash_code_execution",
          {
            type: "bash_code_execution_result",
            ...ran,
            content: [{ type: "bash_code_execution_output", file_id: "file_a" }],
          },
          "b",
        ),
        "Three",
      ],
    ],
  },
  "a command that fails": {
    tools: { code_execution },
    answers: [
      [
        use("bash_code_execution", { command: "sleep 999" }),
        failure("bash_code_execution", "execution_time_exceeded"),
        "Too slow",
      ],
    ],
  },
  "code that fails": {
    tools: { code_execution },
    answers: [[program, failure("code_execution", "unavailable"), "No luck"]],
  },
  "programmatic tool calling": {
    tools: programmatic,
    answers: [
      [program, item(fromCode("toolu_a"))],
      [programEnds, "Three"],
    ],
  },
  "programmatic tool calling over three steps": {
    tools: programmatic,
    answers: [[program, item(fromCode("toolu_a"))], resumed(fromCode("toolu_b")), [programEnds, "Six"]],
  },
  "a tool search": {
    tools: toolSearch,
    answers: [[findTool, result("tool_search", references), call("stock", tea)], "Three"],
  },
  "a tool search that fails": {
    tools: toolSearch,
    answers: [[findTool, failure("tool_search", "invalid_pattern"), "No luck"]],
  },
  "an MCP call": mcp(false),
  "an MCP call that fails": mcp(true),
  "advice that is plain or sealed": {
    tools: { advisor: anthropic.tools.advisor_20260301({ model: "claude-opus-5-5" }) },
    answers: [
      [
        ...[use("advisor", {}), result("advisor", { type: "advisor_result", text: "Steep less." })],
        ...[
          use("advisor", {}, "b"),
          result("advisor", { type: "advisor_redacted_result", encrypted_content: "sealed" }, "b"),
        ],
        "Advised",
      ],
    ],
  },
};
