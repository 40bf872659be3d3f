import { withReasoningOnEveryAnswer } from "../prompt-edits/reasoning.ts";
import type { ProviderProfile } from "./profile.ts";

/** DeepSeek demands `reasoning_content` back, also where another model wrote the message. It has no JSON Schema mode. */
export const deepseek: ProviderProfile = {
  name: "deepseek",
  keySetting: "DEEPSEEK_API_KEY",
  adaptCall: (call) => ({ call: { ...call, prompt: withReasoningOnEveryAnswer(call.prompt) } }),
  endpoint: {
    // The schema is in the instructions too.
    transformBody: (body) => (body.response_format ? { ...body, response_format: { type: "json_object" } } : body),
  },
};
