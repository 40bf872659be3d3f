import { createDeepSeek } from "@ai-sdk/deepseek";
import { createGroq } from "@ai-sdk/groq";
import { createMistral } from "@ai-sdk/mistral";
import { createOpenAI } from "@ai-sdk/openai";
import { createOpenAICompatible } from "@ai-sdk/openai-compatible";
import { dynamicTool, tool } from "ai";
import * as z from "zod";
import { call, delta, event, finish, think } from "../../support/provider/pieces.ts";
import { clock, order, stock, tea } from "./tools.ts";

export const model = (settings) =>
  createOpenAICompatible({ ...settings, name: "any", baseURL: "https://provider.test/v1" })("plain");

const tools = { stock, clock };
const thinksAndCalls = {
  tools,
  answers: [
    [think("Count "), think("it"), call("stock", tea), call("clock")],
    [think("Enough"), "Three"],
  ],
};
const fragment = (index, fields, id?) => delta({ tool_calls: [{ index, id, function: fields }] });
/** A case in which the tool `f` is called once. */
const calling = (options, input = {}, define = tool) => ({
  tools: { f: define({ inputSchema: z.object({}), execute: (input) => input, ...options }) },
  answers: [call("f", input), "Done"],
});

export const cases = {
  "reasoning and parallel calls": thinksAndCalls,
  "DeepSeek's package": { ...thinksAndCalls, model: (settings) => createDeepSeek(settings)("deepseek-v4-flash") },
  "Groq's package": { ...thinksAndCalls, model: (settings) => createGroq(settings)("openai/gpt-oss-120b") },
  "Mistral's package": { ...thinksAndCalls, model: (settings) => createMistral(settings)("magistral-small-latest") },
  "OpenAI's package, with an annotation": {
    model: (settings) => createOpenAI(settings).chat("gpt-4.1"),
    answers: [
      [
        "Tea",
        delta({
          annotations: [
            {
              type: "url_citation",
              url_citation: { start_index: 0, end_index: 3, url: "https://tea.test/", title: "Tea" },
            },
          ],
        }),
      ],
    ],
  },
  "reasoning under its other name": { answers: [[delta({ reasoning: "Hm" }), "Tea"]] },
  "reasoning as chunks of content": {
    answers: [
      [
        delta({
          content: [
            { type: "thinking", thinking: [{ type: "text", text: "Hm" }] },
            { type: "text", text: "Te" },
          ],
        }),
        "a",
      ],
    ],
  },
  "empty fields and a chunk with no choices": {
    answers: [
      [
        event({ choices: [], id: "", model: "" }),
        delta({ content: "", reasoning_content: "Hm", tool_calls: [] }),
        delta({ content: "Tea", reasoning_content: "", tool_calls: [] }),
      ],
    ],
  },
  "a refusal": { answers: [[delta({ content: null, refusal: "No" }), delta({ refusal: "." })]] },
  "the limit of tokens": { answers: [["Cut", finish("length")]] },
  "calls whose fragments alternate": {
    tools,
    answers: [
      [
        fragment(0, { name: "stock", arguments: '{"item":' }, "a"),
        fragment(1, { name: "clock", arguments: "{" }, "b"),
        fragment(0, { arguments: '"tea"}' }),
        fragment(1, { arguments: "}" }),
        finish("tool_calls"),
      ],
      "Three at noon",
    ],
  },
  "text after a call": { tools, answers: [["Before", call("clock"), " and after"], "Noon"] },
  "a schema with a default": calling({ inputSchema: z.object({ cups: z.number().default(2) }) }),
  "a schema that drops a field": calling({}, { unknown: 1 }),
  "a tool with toModelOutput": calling({ toModelOutput: () => ({ type: "text", value: "masked" }) }),
  "a tool that gives nothing": calling({ execute() {} }),
  "a tool that yields": calling({
    async *execute() {
      yield "early";
      yield "late";
    },
  }),
  "a dynamic tool with a title": calling({ title: "Eff" }, {}, dynamicTool),
  "a tool that throws": {
    ...calling({ execute: () => Promise.reject(new Error("No tea")) }),
    wording: { sdk: '"content":"No tea"', perdure: '"content":"Error: No tea"' },
  },
  "an approved call beside a free one": {
    tools: { order, clock },
    approved: true,
    answers: [[call("clock"), call("order", tea)], "Ordered"],
  },
  "a denied call": {
    tools: { order },
    approved: false,
    wording: { sdk: "Tool call execution denied.", perdure: "The call was denied, and the tool did not run." },
    answers: [call("order", tea), "Then not"],
  },
};
