import { mapAssistantMessages, withProviderOptions } from "../prompt-edits/edit-messages.ts";
import type { ProviderProfile } from "./profile.ts";

// Gemini demands a signature on each step's first call. Google documents this one for calls that it did not make.
const unsigned = { thoughtSignature: "skip_thought_signature_validator" };

export const google: ProviderProfile = {
  name: "google",
  keySetting: "GOOGLE_GENERATIVE_AI_API_KEY",
  adaptCall(call, { model: { provider } }) {
    // Google's own package does this by itself.
    if (!provider.startsWith("openaiCompatible")) return { call };
    const prompt = mapAssistantMessages(call.prompt, (message) => {
      const first = message.content.find((part) => part.type === "tool-call");
      // A real signature is under another key, which wins.
      const content = message.content.map((part) =>
        part === first ? withProviderOptions(part, "google", unsigned) : part,
      );
      return { ...message, content };
    });
    return { call: { ...call, prompt } };
  },
  endpoint: {
    matches: ({ hostname }) => hostname === "generativelanguage.googleapis.com",
    defaultPath: "/v1beta/openai",
  },
};
