import type { LanguageModelV4, LanguageModelV4CallOptions, LanguageModelV4StreamPart } from "@ai-sdk/provider";
import type { StopReason, Usage } from "../protocol/messages.ts";
import { unlessAborted } from "../protocol/wait.ts";
import { ModelFault, toModelFault } from "./model-fault.ts";

export type Finish = Extract<LanguageModelV4StreamPart, { type: "finish" }>;

/** How long a model may be silent before its call counts as stalled. Keep-alives do not count as speech. */
export interface ModelTimeout {
  /** Until its first output. Default: 120 s. */
  firstChunkMs?: number;
  /** Between outputs. Default: 60 s. */
  chunkMs?: number;
}

export interface StreamOptions {
  env: object;
  signal: AbortSignal;
  timeout?: ModelTimeout;
  onPart(part: LanguageModelV4StreamPart): void | Promise<void>;
}

const notOutput = new Set(["ping", "raw", "stream-start", "response-metadata"]);

/** Makes one model call. It resolves only if the provider finished properly, and otherwise throws a fault. */
export async function streamModel(
  model: LanguageModelV4,
  call: LanguageModelV4CallOptions,
  { env, signal, timeout, onPart }: StreamOptions,
): Promise<Finish> {
  const request = new AbortController();
  const abortSignal = AbortSignal.any([signal, request.signal]);
  const stall = watchForStall(timeout, (ms) => {
    const text = `The model "${model.modelId}" sent nothing for ${ms / 1000} s.`;
    request.abort(new ModelFault("MODEL_TIMEOUT", `${text} Try again, or raise the agent's timeout.`));
  });
  const blame = (error: unknown): never => {
    throw toModelFault(error, model.modelId, env);
  };

  const read = async (): Promise<Finish> => {
    const start = async () => model.doStream({ ...withoutStorage(model, call), abortSignal });
    const reader = (await start().catch(blame)).stream.getReader();
    const cancel = () => void reader.cancel().catch(() => {});
    if (abortSignal.aborted) cancel();
    abortSignal.addEventListener("abort", cancel, { once: true });
    let finish: Finish | undefined;
    for (;;) {
      const { done, value: part } = await reader.read().catch(blame);
      if (done || abortSignal.aborted) break;
      if (notOutput.has(part.type)) continue;
      stall.heard();
      if (part.type === "error") blame(part.error);
      else if (part.type === "finish") finish = part;
      else await onPart(part);
    }
    return finish && !brokeOff(finish) ? finish : blame("the stream ended before the reply did");
  };

  try {
    signal.throwIfAborted();
    return await unlessAborted(read(), abortSignal);
  } catch (error) {
    request.abort(error);
    throw error;
  } finally {
    stall.end();
  }
}

function watchForStall(timeout: ModelTimeout = {}, onStall: (ms: number) => void) {
  const { firstChunkMs = 120_000, chunkMs = 60_000 } = timeout;
  let heardAt: number | undefined;
  let timer = setTimeout(() => onStall(firstChunkMs), firstChunkMs);
  const check = () => {
    const left = (heardAt ?? 0) + chunkMs - Date.now();
    if (left > 0) timer = setTimeout(check, left);
    else onStall(chunkMs);
  };
  return {
    // Tokens only note the time: setting a timer for each would cost more than the token.
    heard() {
      const first = heardAt === undefined;
      heardAt = Date.now();
      if (!first) return;
      clearTimeout(timer);
      check();
    },
    end: () => clearTimeout(timer),
  };
}

function brokeOff({ finishReason: { unified, raw } }: Finish): boolean {
  // A provider of an older specification has only "other" for a stream that ends with no reason.
  return ["error", "interrupted"].includes(unified) || raw === "error" || (unified === "other" && raw === undefined);
}

/** The Responses API stores items and refers to them by id unless told not to. History must not rely on that. */
function withoutStorage(model: LanguageModelV4, call: LanguageModelV4CallOptions): LanguageModelV4CallOptions {
  const vendor = /^(openai|azure)\.responses$/.exec(model.provider)?.[1];
  if (!vendor) return call;
  const own = call.providerOptions?.[vendor] ?? call.providerOptions?.openai;
  return { ...call, providerOptions: { ...call.providerOptions, [vendor]: { ...own, store: false } } };
}

export function usageOf({ usage }: Finish): Usage {
  const inputTokens = usage.inputTokens.total ?? 0;
  const outputTokens = usage.outputTokens.total ?? 0;
  return {
    inputTokens,
    outputTokens,
    totalTokens: inputTokens + outputTokens,
    reasoningTokens: usage.outputTokens.reasoning ?? 0,
    cachedInputTokens: usage.inputTokens.cacheRead ?? 0,
  };
}

export function stopReasonOf({ unified, raw }: Finish["finishReason"]): StopReason {
  if (raw === "stop_sequence" || raw === "refusal") return raw;
  if (unified === "stop" || raw === "end_turn") return "end_turn";
  if (unified === "length" || raw === "max_tokens") return "max_tokens";
  if (unified === "tool-calls") return "tool_use";
  // OpenAI's providers report a refusal as a filtered reply that nonetheless ended normally.
  if (unified === "content-filter") return raw === undefined || raw === "stop" ? "refusal" : "content_filter";
  return "unknown";
}
