import { createGoogle, google } from "@ai-sdk/google";
import { call, exactly, finish, item, think } from "../../support/provider/pieces.ts";
import { clock, order, png, stock, tea } from "./tools.ts";

export const model = (settings) => createGoogle(settings)("gemini-3-flash-preview");

/** These parts and no others, each in a chunk of its own. */
const only = (...parts) =>
  exactly(
    ...parts.map((part, index) => ({
      candidates: [
        { content: { role: "model", parts: [part] }, ...(index === parts.length - 1 && { finishReason: "STOP" }) },
      ],
    })),
  );
const signed = (part, thoughtSignature = "c2lnbmVk") => ({ ...part, thoughtSignature });
const image = { inlineData: { mimeType: "image/png", data: png } };
const piece = (stringValue, willContinue?) => ({
  functionCall: { partialArgs: [{ jsonPath: "$.item", stringValue, willContinue }], willContinue: true },
});
const runs = (outcome, output) => [
  item({ executableCode: { language: "PYTHON", code: "print(3)" } }),
  item({ codeExecutionResult: { outcome, output } }),
];
const groundingMetadata = {
  webSearchQueries: ["tea"],
  groundingChunks: [
    { web: { uri: "https://tea.test/", title: "Tea" } },
    { retrievedContext: { uri: "gs://shop/tea.pdf", title: "Leaves" } },
  ],
  groundingSupports: [{ segment: { startIndex: 0, endIndex: 3, text: "Tea" }, groundingChunkIndices: [0] }],
};
const tools = { stock, clock };

export const cases = {
  "a signature on an empty last part": { answers: [["Green ", "tea"]] },
  "a signature on the first text": { answers: [only(signed({ text: "Green " }), { text: "tea" })] },
  "a signature on an empty first part": { answers: [only(signed({ text: "" }), { text: "Tea" })] },
  "thoughts, then a signed call": {
    tools,
    answers: [
      [think("Count it"), call("stock", tea)],
      [think("Enough"), "Three"],
    ],
  },
  "a signed thought": { answers: [only(signed({ text: "Hm", thought: true }), { text: "Tea" })] },
  "parallel calls, of which the first is signed": {
    tools,
    answers: [["Both.", call("stock", tea), call("clock")], "Three at noon"],
  },
  "calls with ids, in two steps": {
    tools,
    answers: [call("stock", tea, "a"), call("clock", {}, "b"), "Three at noon"],
  },
  "a signature on an empty part after a call": {
    tools,
    answers: [only(signed({ functionCall: { name: "clock", args: {} } }), signed({ text: "" }, "bGFzdA==")), "Noon"],
  },
  "streamed arguments, after a call with none": {
    tools,
    answers: [
      only(
        signed({ functionCall: { name: "clock" } }),
        { functionCall: { name: "stock", willContinue: true } },
        piece("t", true),
        piece("ea"),
        { functionCall: {} },
      ),
      "Three at noon",
    ],
  },
  "an approved call": { tools: { order }, approved: true, answers: [call("order", tea), "Ordered"] },
  "code that fails, then runs": {
    tools: { code_execution: google.tools.codeExecution({}) },
    answers: [[...runs("OUTCOME_FAILED", "Traceback"), ...runs("OUTCOME_OK", "3"), "Three"]],
  },
  grounding: {
    tools: { google_search: google.tools.googleSearch({}) },
    answers: [["Tea", item({ text: ".", candidate: { groundingMetadata } })]],
  },
  "a hosted search beside a call of ours": {
    tools: { google_search: google.tools.googleSearch({}), clock },
    answers: [
      [
        item(signed({ toolCall: { toolType: "GOOGLE_SEARCH_WEB", id: "a", args: { queries: ["tea"] } } })),
        item(signed({ toolResponse: { toolType: "GOOGLE_SEARCH_WEB", id: "a", response: { hits: 1 } } }, "cmVzdWx0")),
        call("clock"),
      ],
      "Both",
    ],
  },
  "a generated image": { answers: [only({ text: "Here" }, signed(image), { text: "" })] },
  "an image in a thought": { answers: [only({ ...image, thought: true }, signed({ text: "A dot" }))] },
  "a stop for safety": { answers: [["Half", finish("SAFETY")]] },
  "the limit of tokens": { answers: [[think("Long"), "Cut", finish("length")]] },
};
