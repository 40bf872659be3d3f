import { withReasoningField } from "../prompt-edits/reasoning.ts";
import type { ProviderProfile } from "./profile.ts";

/** Ollama reads earlier reasoning from `reasoning`. */
export const ollama: ProviderProfile = {
  name: "ollama",
  adaptCall: (call) => ({ call: { ...call, prompt: withReasoningField(call.prompt, "reasoning") } }),
  endpoint: {
    matches: ({ port, hostname, pathname }) => port === "11434" || /\bollama\b/.test(hostname + pathname),
    defaultPath: "/v1",
  },
};
