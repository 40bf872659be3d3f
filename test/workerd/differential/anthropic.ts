import { anthropic, createAnthropic } from "@ai-sdk/anthropic";
import { tool } from "ai";
import * as z from "zod";
import { call, event, finish, item, think } from "../../support/provider/pieces.ts";
import { clock, order, png, stock, tea } from "./tools.ts";

export const model = (settings) => createAnthropic(settings)("claude-sonnet-5-5");

const text = (text, citations?) => item({ type: "text", text, citations });
const cite = (page) => ({
  type: "web_search_result_location",
  cited_text: "Steep it briefly.",
  url: `https://tea.test/${page}`,
  title: page,
  encrypted_index: `index-${page}`,
});
const tools = { stock, clock };

export const cases = {
  text: { answers: [["Green ", "tea"]] },
  "signed thinking in each step": {
    tools,
    answers: [
      [think("Count it"), "Looking.", call("stock", tea)],
      [think("Enough"), "Three"],
    ],
  },
  "thinking with its text left out": {
    tools,
    answers: [
      [think(""), call("clock", "")],
      [think(""), "Noon"],
    ],
  },
  "redacted thinking": {
    tools,
    answers: [[think("Hm"), item({ type: "redacted_thinking", data: "sealed" }), call("stock", tea)], "Three"],
  },
  "thinking between parallel calls": {
    tools,
    answers: [[think("One"), call("stock", tea), think("Two"), call("clock")], "Three at noon"],
  },
  "a direct caller, and quotes in the input": {
    tools,
    answers: [
      item({ type: "tool_use", id: "toolu_a", name: "stock", input: { item: 'a "b"' }, caller: { type: "direct" } }),
      "Three",
    ],
  },

  citations: { answers: [[text("They say "), text("be brief", [cite("a"), cite("b")]), text(".")]] },
  "white space between cited blocks, then thinking": {
    answers: [[text("One", [cite("a")]), text("\n\n"), text("Two", [cite("b")]), think("More"), "Three"]],
  },
  "white space before a call": {
    tools,
    answers: [
      [think("Hm"), "\n\n", call("clock")],
      [think("So"), "Noon"],
    ],
  },
  "an empty text block": { tools, answers: [[text(""), call("clock")], "Noon"] },
  "an empty text block with a citation": { answers: [[text("", [cite("a")]), text("So")]] },
  compaction: {
    providerOptions: { anthropic: { contextManagement: { edits: [{ type: "compact_20260112" }] } } },
    answers: [[item({ type: "compaction", content: "They spoke of tea." }), "Going on"]],
  },
  "a fallback to another model in the middle": {
    tools,
    answers: [
      [
        think("First"),
        item({ type: "fallback", from: { model: "claude-sonnet-5-5" }, to: { model: "claude-sonnet-5" } }),
        think("Second"),
        call("clock"),
      ],
      "Noon",
    ],
  },
  "a message that starts twice": {
    answers: [[event({ type: "message_start", message: { id: "msg_1", usage: { input_tokens: 10 } } }), "Once"]],
  },
  "a refusal": { answers: [["I will", finish("refusal")]] },
  "the limit of tokens": { answers: [[think("Long"), "Cut", finish("max_tokens")]] },
  "an approved call after thinking": {
    tools: { order },
    approved: true,
    answers: [
      [think("Ask"), call("order", tea)],
      [think("Good"), "Ordered"],
    ],
  },
  "tools that Anthropic defines and we run": {
    tools: {
      bash: anthropic.tools.bash_20250124({ execute: () => "a.txt" }),
      memory: anthropic.tools.memory_20250818({ execute: () => "empty" }),
    },
    answers: [[call("bash", { command: "ls" }), call("memory", { command: "view", path: "/memories" })], "Done"],
  },
  "an image as a tool's result": {
    tools: {
      look: tool({
        inputSchema: z.object({}),
        execute: () => png,
        toModelOutput: ({ output }) => ({
          type: "content",
          value: [{ type: "file", mediaType: "image/png", data: { type: "data", data: output } }],
        }),
      }),
    },
    answers: [call("look"), "A dot"],
  },
};
