import type { LanguageModelV4 } from "@ai-sdk/provider";
import { ModelFault } from "../../models/faults/model-fault.ts";
import { usageOf } from "../../models/finish.ts";
import type { AdaptedCall, Finish } from "../../models/providers/profile.ts";
import { type StreamOptions, streamModel } from "../../models/stream-model.ts";
import { estimateText, estimateTokens } from "../prompt/estimate.ts";
import type { Run } from "./run.ts";

/** One model call, within its user's budget. A call that is stopped or breaks off reports no usage, so it is estimated. */
export async function meteredCall(
  { host, ownKey }: Run,
  model: LanguageModelV4,
  adapted: AdaptedCall,
  options: StreamOptions,
): Promise<Finish> {
  const { meter } = host.services;
  if (!meter || ownKey?.models.has(model)) return streamModel(model, adapted, options);
  await meter.check();
  options.signal.throwIfAborted();
  const { call } = adapted;
  let streamedText = "";
  const estimate = () => estimateTokens(call.prompt) + estimateText(JSON.stringify(call.tools ?? []) + streamedText);
  try {
    const finish = await streamModel(model, adapted, {
      ...options,
      onPart(part) {
        if ("delta" in part) streamedText += part.delta;
        return options.onPart(part);
      },
    });
    meter.add(usageOf(finish).totalTokens || estimate());
    return finish;
  } catch (error) {
    const wasRefused = error instanceof ModelFault && error.code !== "MODEL_TIMEOUT" && streamedText === "";
    if (!wasRefused) meter.add(estimate());
    throw error;
  }
}
