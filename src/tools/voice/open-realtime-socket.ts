import { createOpenAI, type OpenAIProvider } from "@ai-sdk/openai";
import { misconfigured } from "../../agent/define/check-options.ts";
import { toModelFault } from "../../models/faults/to-model-fault.ts";
import { profileForUrl, setOrigin } from "../../models/providers/find-profile.ts";
import { readApiKey, readBaseUrl, toBaseUrl } from "../../models/read-settings.ts";
import type { Settings } from "../../models/settings.ts";

export interface RealtimeSocket {
  /** Reads and writes the socket's events. */
  model: ReturnType<OpenAIProvider["experimental_realtime"]>;
  socket: WebSocket;
}

/** Connects to the Realtime API with the key and the base URL that written turns use. */
export async function openRealtimeSocket(modelId: string, env: Settings): Promise<RealtimeSocket> {
  const apiKey = readApiKey("OPENAI_API_KEY", env.OPENAI_API_KEY);
  if (!apiKey) throw misconfigured("Voice needs OPENAI_API_KEY.");
  const givenUrl = readBaseUrl("OPENAI_BASE_URL", env.OPENAI_BASE_URL);
  const baseUrl = givenUrl ?? new URL("https://api.openai.com/v1");
  const profile = profileForUrl(baseUrl);
  const openai = createOpenAI({
    apiKey,
    baseURL: toBaseUrl(baseUrl, profile.endpoint?.defaultPath),
    headers: profile.endpoint?.headers?.(apiKey),
  });
  const origin = { profile, keySetting: "OPENAI_API_KEY", baseUrlSetting: givenUrl && "OPENAI_BASE_URL" };
  const model = setOrigin(openai.experimental_realtime(modelId), origin);

  const { url = "", headers } = (await model.getServerWebSocketConfig?.()) ?? {};
  const address = new URL(url.replace(/^ws/, "http"));
  for (const [name, value] of baseUrl.searchParams) address.searchParams.set(name, value);
  const response = await fetch(address.href, { headers: { ...headers, upgrade: "websocket" } }).catch((error) => {
    throw toModelFault(error, model, env);
  });
  if (response.webSocket) return { model, socket: response.webSocket };
  const body = await response.text();
  // The code beside the words tells a quota from a rate limit.
  const code = /"code":\s*"(\w+)"/.exec(body)?.[1];
  throw toModelFault({ status: response.status, code, message: body }, model, env);
}
