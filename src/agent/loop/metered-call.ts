import type { LanguageModelV4 } from "@ai-sdk/provider";
import { ModelFault } from "../../models/faults/model-fault.ts";
import { usageOf } from "../../models/finish.ts";
import type { AdaptedCall, Finish } from "../../models/providers/profile.ts";
import { type StreamOptions, streamModel } from "../../models/stream-model.ts";
import { isOutOfRequests } from "../../support/request-allowance.ts";
import { estimateText, estimateTokens } from "../prompt/estimate.ts";
import type { Run } from "./run.ts";
import type { RunHost } from "./run-host.ts";

/** One model call, within its user's budget. A call that is stopped or breaks off reports no usage, so it is estimated. */
export async function meteredCall(
  { host, ownKey }: Run,
  model: LanguageModelV4,
  adapted: AdaptedCall,
  options: StreamOptions,
): Promise<Finish> {
  const { meter } = host.services;
  const send = (given: StreamOptions) => streamWithinAllowance(host, model, adapted, given);
  if (!meter || ownKey?.models.has(model)) return send(options);
  // A store that cannot be asked just now is no reason to fail a turn that was accepted.
  await meter.check().catch((error) => error?.code === "UNAVAILABLE" || Promise.reject(error));
  options.signal.throwIfAborted();
  const { call } = adapted;
  let streamedText = "";
  const estimate = () => estimateTokens(call.prompt) + estimateText(JSON.stringify(call.tools ?? []) + streamedText);
  try {
    const finish = await send({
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

/** A call that the platform refuses for the invocation's count of requests has not gone out, so it is no model's fault. */
async function streamWithinAllowance(
  { services: { allowance } }: RunHost,
  model: LanguageModelV4,
  adapted: AdaptedCall,
  options: StreamOptions,
): Promise<Finish> {
  for (let refusals = 0; ; refusals++) {
    await allowance?.reserve(1, options.signal);
    try {
      return await streamModel(model, adapted, options);
    } catch (error) {
      if (!allowance || !isOutOfRequests(error) || refusals >= 3) throw error;
      allowance.markUsedUp();
    }
  }
}
