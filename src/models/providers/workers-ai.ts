import { ModelFault } from "../faults/model-fault.ts";
import type { ProviderProfile } from "./profile.ts";

// Its package sends images to any model, and one without vision answers as if there were none.
const textOnlyModels =
  /\/(glm-4\.7-flash|gpt-oss|llama-(2|3|3\.[13])-|llama-3\.2-[13]b|qwq|qwen(1\.5|2\.5-coder|3-30b)|deepseek-r1|granite-4\.0|nemotron-3-120b|mistral-7b|phi-2)/;

export const workersAi: ProviderProfile = {
  name: "cloudflare",
  cannotRead: (mediaType, modelId) => !mediaType.startsWith("image") || textOnlyModels.test(modelId),
  toFault({ status, words, clues }, modelId) {
    if (/\b(3036|4006)\b|daily free allocation/.test(clues)) {
      const fix = "They start anew at midnight UTC. The Workers Paid plan lifts the limit.";
      return new ModelFault("MODEL_QUOTA", `Today's free Workers AI neurons are used up. ${fix}`);
    }
    if (/\b(5007|3042)\b|no such model/i.test(clues)) {
      return new ModelFault("MODEL_NOT_FOUND", `Workers AI has no model "${modelId}" (${words}). Check MODEL.`);
    }
    if (status !== 403) return undefined;
    const fix = "Check that the account's plan includes it, and that its terms are accepted.";
    return new ModelFault("MODEL_AUTH", `Workers AI refused access to the model "${modelId}" (${words}). ${fix}`);
  },
  endpoint: { matches: ({ pathname }) => /\/(accounts\/[^/]+\/ai|workers-ai)\/v1$/.test(pathname) },
};
