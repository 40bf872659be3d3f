import type { LanguageModelV4CallOptions } from "@ai-sdk/provider";
import {
  InvalidResponseDataError,
  JSONParseError,
  type LanguageModelV4,
  type LanguageModelV4StreamPart,
  TypeValidationError,
} from "@ai-sdk/provider";
import { isOutOfRequests } from "../support/request-allowance.ts";
import { unlessAborted } from "../support/wait.ts";
import { ModelFault } from "./faults/model-fault.ts";
import { toModelFault, toRequestFault } from "./faults/to-model-fault.ts";
import { asUnreadFilesFault, heedWarnings } from "./faults/warnings.ts";
import { brokeOff } from "./finish.ts";
import { sendWithFiles } from "./large-files.ts";
import { usesFetchModel } from "./providers/find-profile.ts";
import type { AdaptedCall, Finish } from "./providers/profile.ts";
import { type ModelTimeout, StallTimer } from "./stall-timer.ts";
import { ThinkTagSplitter } from "./think-tags.ts";

export interface StreamOptions {
  env: object;
  signal: AbortSignal;
  timeout?: ModelTimeout;
  onPart(part: LanguageModelV4StreamPart): void | Promise<void>;
}

const notOutput = new Set(["ping", "response-metadata"]);

/** Makes one model call. It resolves only if the provider finished properly, and otherwise throws a fault. */
export async function streamModel(
  model: LanguageModelV4,
  { call, sender = model, onRawEvent }: AdaptedCall,
  { env, signal, timeout, onPart }: StreamOptions,
): Promise<Finish> {
  const request = new AbortController();
  const abortSignal = AbortSignal.any([signal, request.signal]);
  const stall = new StallTimer(timeout, (ms) => {
    const text = `The model "${model.modelId}" sent nothing for ${ms / 1000} s.`;
    request.abort(new ModelFault("MODEL_TIMEOUT", `${text} Try again, or raise the agent's timeout.`));
  });
  const fail = (error: unknown): never => {
    throw toModelFault(error, model, env);
  };
  const open = async () => {
    try {
      const send = (withFiles: LanguageModelV4CallOptions) => sender.doStream(withFiles);
      return (await sendWithFiles({ ...call, abortSignal }, usesFetchModel(sender), send)).stream.getReader();
    } catch (error) {
      if (isOutOfRequests(error)) throw error;
      throw asUnreadFilesFault(error, model, call.prompt) ?? toRequestFault(error, model, env);
    }
  };

  const read = async (): Promise<Finish> => {
    const reader = await open();
    const cancel = () => void reader.cancel().catch(() => {});
    if (abortSignal.aborted) cancel();
    abortSignal.addEventListener("abort", cancel, { once: true });
    const thinkTags = new ThinkTagSplitter();
    let finish: Finish | undefined;
    for (;;) {
      const { done, value } = await reader.read().catch(fail);
      if (done || abortSignal.aborted) break;
      if (value.type === "stream-start") heedWarnings(value.warnings ?? [], model, call.prompt, env);
      else if (value.type === "error") {
        if (!isKeepAlive(value.error))
          throw toModelFault(value.error, model, env, !InvalidResponseDataError.isInstance(value.error));
      } else if (value.type === "raw") onRawEvent?.(value.rawValue);
      else if (!notOutput.has(value.type)) {
        stall.hear(value);
        for (const part of thinkTags.split(value)) {
          if (part.type === "finish") finish = withStreamedReason(part);
          else await onPart(part);
        }
      }
    }
    if (finish && !brokeOff(finish)) return finish;
    const reason = finish?.finishReason.raw;
    return fail(`the stream ended before the reply did${reason ? `, with the reason ${reason}` : ""}`);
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

/** Some servers send a keep-alive as data, which the packages report as an event that they cannot read. */
function isKeepAlive(error: unknown): boolean {
  if (JSONParseError.isInstance(error)) return /^\s*(:.*|keep.?alive|ping|heartbeat)?\s*$/is.test(error.text);
  return (
    TypeValidationError.isInstance(error) &&
    /^\{("\w+":"(ping|keep.?alive|heartbeat)".*)?\}$/i.test(JSON.stringify(error.value))
  );
}

/** Such an event also makes the Chat Completions package forget a finish reason that came before it. */
function withStreamedReason(finish: Finish): Finish {
  // Zhipu's word for it, which the package does not know.
  if (finish.finishReason.raw === "sensitive")
    return { ...finish, finishReason: { unified: "content-filter", raw: "sensitive" } };
  const raw = finish.providerMetadata?.perdure?.finishReason;
  if (finish.finishReason.raw !== undefined || typeof raw !== "string") return finish;
  const known = { stop: "stop", length: "length", tool_calls: "tool-calls", content_filter: "content-filter" } as const;
  return { ...finish, finishReason: { unified: known[raw as keyof typeof known] ?? "other", raw } };
}
