import type {
  LanguageModelV4,
  LanguageModelV4Prompt,
  LanguageModelV4StreamPart,
  Experimental_RealtimeModelV4ServerEvent as ServerEvent,
} from "@ai-sdk/provider";
import { newId } from "../../protocol/ids.ts";
import { lastPartOf } from "./realtime-outcomes.ts";

export interface Line {
  send(event: object): void;
  /** Returns how to stop listening. Undefined means that the line has closed. */
  listen(listener: (event: ServerEvent | undefined) => void): () => void;
  play(event: Extract<ServerEvent, { type: "audio-delta" | "audio-transcript-delta" }>): void;
  /** What the person has said on this line, by the ids of its messages. */
  itemIds: Map<string, string>;
}

/** The prompt as the Realtime API's items. It takes no files here. Sound costs far more than text, so only the last message, and those with no transcript, are heard. */
function toItems(prompt: LanguageModelV4Prompt, { itemIds }: Line): object[] {
  const last = prompt.findLast(({ role }) => role === "user");
  // Its call ids are short.
  const ids = new Map<string, string>();
  const idOf = (id: string) => ids.get(id) ?? ids.set(id, `call_${ids.size}`).get(id);
  return prompt.flatMap(({ role, content }) =>
    (typeof content === "string" ? [] : content).flatMap((part): object[] => {
      if (part.type === "tool-call")
        return [
          {
            type: "function_call",
            call_id: idOf(part.toolCallId),
            name: part.toolName,
            arguments: JSON.stringify(part.input),
          },
        ];
      if (part.type === "tool-result")
        return [{ type: "function_call_output", call_id: idOf(part.toolCallId), output: JSON.stringify(part.output) }];
      const { speech, isTranscribed } = part.providerOptions?.perdure ?? {};
      const id = itemIds.get(String(speech));
      if (id && (content === last?.content || !isTranscribed)) return [{ type: "item_reference", id }];
      const text =
        part.type === "text" ? part.text : part.type === "file" && "[A file that cannot be shown during a call.]";
      return text
        ? [{ type: "message", role, content: [{ type: role === "user" ? "input_text" : "output_text", text }] }]
        : [];
    }),
  );
}

/**
 * A call's connection as a model for the ordinary loop. Each response is given the whole prompt and is kept out of the
 * provider's own conversation, so the chat stays the only history, and tools, approvals and handoffs need nothing new.
 */
export function speakingModel(modelId: string, line: Line): LanguageModelV4 {
  return {
    specificationVersion: "v4",
    provider: "openai.realtime",
    modelId,
    supportedUrls: {},
    doGenerate: () => Promise.reject(new Error("A call only streams.")),
    async doStream({ prompt, tools = [], toolChoice, abortSignal }) {
      const tag = newId("step");
      let responseId: string | undefined;
      let hasCalls = false;
      const stream = new ReadableStream<LanguageModelV4StreamPart>({
        start(controller) {
          const say = (part: LanguageModelV4StreamPart) => abortSignal?.aborted || controller.enqueue(part);
          const cancel = () => responseId && line.send({ type: "response.cancel", response_id: responseId });
          const end = (part: LanguageModelV4StreamPart) => {
            stop();
            abortSignal?.removeEventListener("abort", cancel);
            say(part);
            if (!abortSignal?.aborted) controller.close();
          };
          const stop = line.listen((event) => {
            if (!event) return end({ type: "error", error: "the call has ended" });
            if (event.type === "error" && event.clientEventId === tag)
              return end({ type: "error", error: { message: event.message, code: event.code, status: 400 } });
            if (
              event.type === "response-created" &&
              (event.raw as { response: { metadata?: { tag?: string } } }).response.metadata?.tag === tag
            ) {
              responseId = event.responseId;
              if (abortSignal?.aborted) cancel();
            }
            if (!("responseId" in event) || event.responseId !== responseId) return;
            const isSpeech = event.type === "audio-delta" || event.type === "audio-transcript-delta";
            if (isSpeech && !abortSignal?.aborted) line.play(event);
            if (event.type === "audio-transcript-delta")
              say({ type: "text-delta", id: event.itemId, delta: event.delta });
            if (event.type === "function-call-arguments-done") {
              hasCalls = true;
              say({ type: "tool-call", toolCallId: event.callId, toolName: event.name, input: event.arguments });
            }
            if (event.type === "response-done") end(lastPartOf(event, hasCalls));
          });
          abortSignal?.addEventListener("abort", cancel, { once: true });
        },
      });
      const response = {
        conversation: "none",
        metadata: { tag },
        instructions: prompt.flatMap((message) => (message.role === "system" ? message.content : [])).join("\n\n"),
        input: toItems(prompt, line),
        tools: tools.flatMap((tool) =>
          tool.type === "function"
            ? { type: "function", name: tool.name, description: tool.description, parameters: tool.inputSchema }
            : [],
        ),
        tool_choice: toolChoice?.type === "tool" ? { type: "function", name: toolChoice.toolName } : toolChoice?.type,
      };
      line.send({ type: "response.create", event_id: tag, response });
      return { stream };
    },
  };
}
