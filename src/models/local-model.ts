import type {
  LanguageModelV4,
  LanguageModelV4CallOptions,
  LanguageModelV4Content,
  LanguageModelV4StreamPart,
} from "@ai-sdk/provider";
import { newId } from "../protocol/ids.ts";
import { sleep } from "../support/wait.ts";

/** One model call's answer, written out in advance. */
export interface Utterance {
  reasoning?: string;
  /** Streamed word by word, or in the pieces given. */
  text?: string | string[];
  toolCalls?: { name: string; input?: unknown; id?: string }[];
  /** Default: `tool-calls` if there are calls, else `stop`. */
  finishReason?: "stop" | "length" | "content-filter" | "tool-calls";
  /** The pause before each piece. */
  delayMs?: number;
  /** Breaks the call off with this error, after the text. */
  error?: unknown;
}

/** A `LanguageModel` whose answers come from a function. It counts one output token a piece, and no input. */
export function localModel(
  modelId: string,
  answer: (call: LanguageModelV4CallOptions) => Utterance | Promise<Utterance>,
): LanguageModelV4 {
  return {
    specificationVersion: "v4",
    provider: "perdure",
    modelId,
    supportedUrls: {},
    async doStream(call) {
      const parts = speak(await answer(call), call.abortSignal);
      const stream = new ReadableStream<LanguageModelV4StreamPart>({
        async pull(controller) {
          const { done, value } = await parts.next();
          if (done) controller.close();
          else controller.enqueue(value);
        },
      });
      return { stream };
    },
    async doGenerate(call) {
      const utterance = await answer(call);
      const content: LanguageModelV4Content[] = [{ type: "text", text: piecesOf(utterance.text).join("") }];
      for await (const part of speak({ ...utterance, delayMs: 0 })) {
        if (part.type === "error") throw part.error;
        if (part.type === "tool-call") content.push(part);
        if (part.type === "finish") return { ...part, content, warnings: [] };
      }
      throw new Error("The answer did not finish.");
    },
  };
}

function piecesOf(text: string | string[] = []): string[] {
  return typeof text === "string" ? text.split(/(?<=\s)(?=\S)/).filter(Boolean) : text;
}

async function* speak(utterance: Utterance, signal?: AbortSignal): AsyncGenerator<LanguageModelV4StreamPart> {
  const { toolCalls = [], delayMs } = utterance;
  let total = 0;
  for (const kind of ["reasoning", "text"] as const) {
    const pieces = piecesOf(utterance[kind]);
    if (pieces.length === 0) continue;
    yield { type: `${kind}-start`, id: kind };
    for (const delta of pieces) {
      if (delayMs) await sleep(delayMs, signal);
      total++;
      yield { type: `${kind}-delta`, id: kind, delta };
    }
    yield { type: `${kind}-end`, id: kind };
  }
  if (utterance.error !== undefined) return yield { type: "error", error: utterance.error };
  for (const { name, input = {}, id = newId("call") } of toolCalls) {
    yield { type: "tool-call", toolCallId: id, toolName: name, input: JSON.stringify(input) };
  }
  const unified = utterance.finishReason ?? (toolCalls.length > 0 ? "tool-calls" : "stop");
  yield {
    type: "finish",
    finishReason: { unified, raw: unified },
    usage: {
      inputTokens: { total: 0, noCache: 0, cacheRead: 0, cacheWrite: 0 },
      outputTokens: { total, text: total, reasoning: 0 },
    },
  };
}
