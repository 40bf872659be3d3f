import { createOpenAI } from "@ai-sdk/openai";
import { call, finish, item, think } from "../../support/provider/pieces.ts";
import { message, says, streamed } from "./responses-events.ts";
import { clock, order, stock, tea } from "./tools.ts";

export const model = (settings) => createOpenAI(settings).responses("gpt-6-luna");

const summary = (delta, summary_index) => [
  { type: "reasoning_summary_part.added", summary_index },
  { type: "reasoning_summary_text.delta", summary_index, delta },
  { type: "reasoning_summary_part.done", summary_index },
];
const annotations = [
  { type: "url_citation", start_index: 0, end_index: 3, url: "https://tea.test/", title: "Tea" },
  { type: "file_citation", file_id: "file_a", filename: "tea.md", index: 3 },
  {
    type: "container_file_citation",
    container_id: "cntr_a",
    file_id: "file_b",
    filename: "tea.csv",
    start_index: 0,
    end_index: 3,
  },
  { type: "file_path", file_id: "file_c", index: 3 },
].map((annotation) => ({ type: "output_text.annotation.added", annotation }));
const tools = { stock, clock };

export const cases = {
  text: { answers: [["Green ", "tea"]] },
  "encrypted reasoning with no summary": {
    tools,
    answers: [
      [think("", "one"), call("stock", tea)],
      [think("", "two"), "Three"],
    ],
  },
  "several summaries, sealed anew at their end": {
    tools,
    answers: [
      [
        ...streamed(
          { type: "reasoning", id: "rs_a", encrypted_content: "early" },
          ["First", "Second", "Third"].flatMap(summary),
          { encrypted_content: "late" },
        ),
        call("clock"),
      ],
      "Noon",
    ],
  },
  phases: {
    tools,
    answers: [
      [...message("msg_a", [says("Looking.")], { phase: "commentary" }), call("clock")],
      message("msg_b", [says("Noon")], { phase: "final_answer" }),
    ],
  },
  "an empty message between reasoning and a call": {
    tools,
    answers: [[think("Hm"), ...message("msg_a", [], { phase: "commentary" }), call("clock")], "Noon"],
  },
  annotations: { answers: [message("msg_a", [says("Tea"), ...annotations])] },
  "ids that change with each event": {
    answers: [streamed({ type: "message", id: "a" }, [{ ...says("Tea"), item_id: "b" }], { id: "c" })],
  },
  compaction: {
    answers: [["Before", item({ type: "compaction", id: "cmp_a", encrypted_content: "sealed" }), "After"]],
  },
  "a refusal": {
    answers: [
      message("msg_a", [
        { type: "refusal.delta", delta: "No." },
        { type: "refusal.done", refusal: "No." },
      ]),
    ],
  },
  "the limit of tokens": { answers: [[think("Long"), "Cut", finish("length")]] },
  "parallel calls": { tools, answers: [[think("Both"), call("stock", tea), call("clock")], "Three at noon"] },
  "parallel calls inside one wrapper": {
    tools,
    answers: [
      call("parallel", {
        tool_uses: [
          { recipient_name: "functions.stock", parameters: tea },
          { recipient_name: "functions.clock", parameters: {} },
        ],
      }),
      "Three at noon",
    ],
  },
  "an approved call": { tools: { order }, approved: true, answers: [[think("Ask"), call("order", tea)], "Ordered"] },
};
