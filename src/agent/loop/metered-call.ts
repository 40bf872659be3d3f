import type { LanguageModelV4 } from "@ai-sdk/provider";
import { ModelFault } from "../../models/faults/model-fault.ts";
import { usageOf } from "../../models/finish.ts";
import { tokenUsage } from "../../models/meter.ts";
import type { AdaptedCall, Finish } from "../../models/providers/profile.ts";
import { type StreamOptions, streamModel } from "../../models/stream-model.ts";
import type { Usage } from "../../protocol/messages.ts";
import { isOutOfRequests } from "../../support/request-allowance.ts";
import { estimateText, estimateTokens } from "../prompt/estimate.ts";
import type { Run } from "./run.ts";
import type { RunHost } from "./run-host.ts";

/** One model call, within its user's budget. A call that is stopped or breaks off reports no usage, so it is estimated. */
export async function meteredCall(
  { host, agent, outer, ownKey }: Run,
  model: LanguageModelV4,
  adapted: AdaptedCall,
  options: StreamOptions,
): Promise<{ finish: Finish; usage: Usage }> {
  const { meter, purpose = outer ? "sub-agent" : "reply" } = host.services;
  const { prompt, tools = [] } = adapted.call;
  let streamedText = "";
  const call = await meter.open(
    {
      model: model.modelId,
      provider: model.provider,
      agent: agent.name,
      purpose,
      isOwnKey: ownKey?.models.has(model) || undefined,
    },
    () => tokenUsage(estimateTokens(prompt) + estimateText(JSON.stringify(tools)), estimateText(streamedText)),
  );
  if (options.signal.aborted) call.discard();
  try {
    const finish = await streamWithinAllowance(host, model, adapted, {
      ...options,
      onPart(part) {
        call.hear();
        if ("delta" in part) streamedText += part.delta;
        return options.onPart(part);
      },
    });
    return { finish, usage: call.end(usageOf(finish)) };
  } catch (error) {
    const wasRefused = error instanceof ModelFault && error.code !== "MODEL_TIMEOUT" && streamedText === "";
    call.fail(error instanceof ModelFault ? error.code : options.signal.aborted ? "cancelled" : "_OTHER", wasRefused);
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
