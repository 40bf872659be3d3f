import { openai } from "@ai-sdk/openai";
import { call, item, think } from "../../support/provider/pieces.ts";
import { message, says, streamed } from "./responses-events.ts";
import { clock, png, stock, tea } from "./tools.ts";

export { model } from "./responses.ts";

const done = (type, id, fields) => item({ type, id, status: "completed", ...fields });
const web = { web: openai.tools.webSearch() };
const search = done("web_search_call", "ws_a", {
  action: { type: "search", query: "tea", sources: [{ type: "url", url: "https://tea.test/" }] },
});

const shop = (requireApproval) => ({
  shop: openai.tools.mcp({ serverLabel: "shop", serverUrl: "https://shop.test/mcp", requireApproval }),
});
const count = { server_label: "shop", name: "count", arguments: JSON.stringify(tea) };
const listing = item({
  type: "mcp_list_tools",
  id: "mcpl_a",
  server_label: "shop",
  tools: [{ name: "count", input_schema: {} }],
});

const shellCall = done("shell_call", "sh_a", { call_id: "call_a", action: { commands: ["ls"] } });
const patch = { type: "create_file", path: "a.md", diff: "+Tea\n" };
const drawing = streamed(
  { type: "image_generation_call", id: "ig_a" },
  [{ type: "image_generation_call.partial_image", partial_image_b64: "AAAA" }],
  { result: png },
);
const withOptions = (tool, openai) => ({ ...tool, providerOptions: { openai } });
const fromProgram = (id) =>
  done("function_call", `fc_${id}`, {
    call_id: `call_${id}`,
    name: "stock",
    arguments: JSON.stringify(tea),
    caller: { type: "program", caller_id: "call_p" },
  });

export const cases = {
  "a search, and a page opened": {
    tools: web,
    answers: [
      [
        think("Hm"),
        search,
        done("web_search_call", "ws_b", { action: { type: "open_page", url: "https://tea.test/" } }),
        "Found",
      ],
    ],
  },
  "a search that fails": {
    tools: web,
    answers: [[item({ type: "web_search_call", id: "ws_a", status: "failed" }), "No luck"]],
  },
  "a search beside a call of ours": { tools: { ...web, clock }, answers: [[search, call("clock")], "Both"] },
  "a file search": {
    tools: { files: openai.tools.fileSearch({ vectorStoreIds: ["vs_a"] }) },
    answers: [
      [
        done("file_search_call", "fs_a", {
          queries: ["tea"],
          results: [{ attributes: {}, file_id: "file_a", filename: "tea.md", score: 1, text: "Leaves" }],
        }),
        "Found",
      ],
    ],
  },
  "the code interpreter": {
    tools: { code: openai.tools.codeInterpreter() },
    answers: [
      [
        done("code_interpreter_call", "ci_a", {
          container_id: "cntr_a",
          code: "1+2",
          outputs: [{ type: "logs", logs: "3" }],
        }),
        "Three",
      ],
    ],
  },
  "an image with a preview": {
    tools: { draw: openai.tools.imageGeneration() },
    answers: [[...drawing, ...message("msg_a", [says("A dot")])]],
  },
  "an image, then an empty message": {
    tools: { draw: openai.tools.imageGeneration() },
    answers: [[think(""), ...drawing, ...message("msg_a", [])]],
  },
  "MCP calls, of which one fails": {
    tools: shop("never"),
    answers: [
      [
        listing,
        done("mcp_call", "mcp_a", { ...count, output: "3" }),
        done("mcp_call", "mcp_b", {
          ...count,
          status: "failed",
          error: { type: "http_error", code: 500, message: "Down" },
        }),
        "Three",
      ],
    ],
  },

  "a custom tool with a string for its input": {
    tools: { query: openai.tools.customTool({ format: { type: "text" }, execute: (sql) => `ran ${sql}` }) },
    answers: [
      streamed(
        { type: "custom_tool_call", id: "ctc_a", call_id: "call_a", name: "query", input: "" },
        [{ type: "custom_tool_call_input.delta", delta: "SELECT 3" }],
        { input: "SELECT 3", status: "completed" },
      ),
      "Three",
    ],
  },
  apply_patch: {
    tools: { apply_patch: openai.tools.applyPatch({ execute: () => ({ status: "completed" }) }) },
    answers: [
      streamed(
        {
          type: "apply_patch_call",
          id: "apc_a",
          call_id: "call_a",
          status: "in_progress",
          operation: { ...patch, diff: "" },
        },
        [
          { type: "apply_patch_call_operation_diff.delta", delta: patch.diff },
          { type: "apply_patch_call_operation_diff.done", diff: patch.diff },
        ],
        { status: "completed", operation: patch },
      ),
      "Written",
    ],
  },
  "a shell of ours": {
    tools: {
      shell: openai.tools.shell({
        execute: () => ({ output: [{ stdout: "a.md", stderr: "", outcome: { type: "exit", exitCode: 0 } }] }),
      }),
    },
    answers: [shellCall, "One file"],
  },
  "a hosted shell": {
    tools: { shell: openai.tools.shell({ environment: { type: "containerAuto" } }) },
    answers: [
      [
        shellCall,
        done("shell_call_output", "sho_a", {
          call_id: "call_a",
          output: [{ stdout: "a.md", stderr: "", outcome: { type: "exit", exit_code: 0 } }],
        }),
        "One file",
      ],
    ],
  },
  local_shell: {
    tools: { local_shell: openai.tools.localShell({ execute: () => ({ output: "a.md" }) }) },
    answers: [
      done("local_shell_call", "lsh_a", { call_id: "call_a", action: { type: "exec", command: ["ls"], env: {} } }),
      "One file",
    ],
  },
  "a computer": {
    tools: {
      computer: openai.tools.computer({
        execute: () => ({ output: { type: "computer_screenshot", imageUrl: `data:image/png;base64,${png}` } }),
      }),
    },
    answers: [done("computer_call", "cu_a", { call_id: "call_a", actions: [{ type: "screenshot" }] }), "A dot"],
  },
  "a tool search": {
    tools: { find: openai.tools.toolSearch(), stock: withOptions(stock, { deferLoading: true }) },
    answers: [
      [
        done("tool_search_call", "tsc_a", { execution: "server", call_id: null, arguments: { paths: ["stock"] } }),
        done("tool_search_output", "tso_a", {
          execution: "server",
          call_id: null,
          tools: [{ type: "function", name: "stock" }],
        }),
        done("function_call", "fc_a", {
          call_id: "call_a",
          name: "stock",
          namespace: "stock",
          arguments: JSON.stringify(tea),
        }),
      ],
      "Three",
    ],
  },
  "programmatic tool calling": {
    tools: {
      program: openai.tools.programmaticToolCalling(),
      stock: withOptions(stock, { allowedCallers: ["programmatic"] }),
    },
    answers: [
      [
        think(""),
        item({ type: "program", id: "cm_a", call_id: "call_p", code: "await tools.stock()", fingerprint: "sealed" }),
        fromProgram("a"),
      ],
      fromProgram("b"),
      [done("program_output", "cmo_a", { call_id: "call_p", result: "6" }), "Six"],
    ],
  },
};
