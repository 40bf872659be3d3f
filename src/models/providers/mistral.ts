import { withPlainCallIds } from "../prompt-edits/call-ids.ts";
import { withReasoningField } from "../prompt-edits/reasoning.ts";
import { withAnswerAfterToolResults } from "../prompt-edits/roles.ts";
import type { ProviderProfile } from "./profile.ts";

/** Mistral refuses a user's message straight after a tool's, call ids unlike its own, and any field that it does not know. */
export const mistral: ProviderProfile = {
  name: "mistral",
  keySetting: "MISTRAL_API_KEY",
  adaptCall: (call) => ({
    call: { ...call, prompt: withReasoningField(withPlainCallIds(withAnswerAfterToolResults(call.prompt)), undefined) },
  }),
  endpoint: {
    defaultPath: "/v1",
    // It reports usage without being asked.
    transformBody: ({ stream_options: _usage, seed, ...body }) => ({ ...body, random_seed: seed }),
  },
};
