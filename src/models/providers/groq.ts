import { withReasoningField } from "../prompt-edits/reasoning.ts";
import type { ProviderProfile } from "./profile.ts";

/** Groq calls reasoning `reasoning`, and refuses `reasoning_content`. */
export const groq: ProviderProfile = {
  name: "groq",
  keySetting: "GROQ_API_KEY",
  adaptCall: (call) => ({ call: { ...call, prompt: withReasoningField(call.prompt, "reasoning") } }),
  endpoint: { defaultPath: "/openai/v1" },
};
