import { adaptResponsesCall } from "./openai.ts";
import type { ProviderProfile } from "./profile.ts";

export const azure: ProviderProfile = {
  name: "azure",
  keySetting: "AZURE_API_KEY",
  adaptCall: adaptResponsesCall,
  endpoint: {
    matches: ({ hostname, pathname }) =>
      /\.azure\.(com|us|cn)$/.test(hostname) || /\/azure(-openai)?(\/|$)/.test(pathname),
    defaultPath: "/openai/v1",
    // Its addresses with an `api-version` take a key only in this header.
    headers: (apiKey) => ({ "api-key": apiKey }),
    // OpenAI's reasoning models refuse the older name, and some of Azure's other models the newer.
    transformBody: ({ max_tokens, ...body }) => ({
      ...body,
      [/^(gpt|o\d)/i.test(String(body.model)) ? "max_completion_tokens" : "max_tokens"]: max_tokens,
    }),
  },
};
