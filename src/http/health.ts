import { type AgentSource, findStaticAgent } from "../agent/define/find-agent.ts";
import { chooseModel } from "../models/choose-model.ts";
import type { ModelSource } from "../models/configured-provider.ts";
import { offlineModel, offlineNotice } from "../models/offline-model.ts";
import { readSetting } from "../models/read-settings.ts";

export const version = "0.3.0";

export interface Health {
  ok: true;
  version: string;
  /** The model of the agent named in the query or else the first, or `dynamic` if a function chooses it for each turn. */
  model: string;
  notice?: string;
  voice?: true;
  turnstileSiteKey?: string;
}

export function healthOf(agents: AgentSource[], name: string | undefined, source: ModelSource): Health {
  const agent = findStaticAgent(agents, name);
  const always = {
    ok: true,
    version,
    turnstileSiteKey: readSetting(source.env.TURNSTILE_SITE_KEY),
    ...(agent?.voice && { voice: true as const }),
  } as const;
  if (!agent || typeof agent.model === "function") return { ...always, model: "dynamic" };
  const model = chooseModel(agent.model, source);
  return { ...always, model: model.modelId, ...(model === offlineModel && { notice: offlineNotice }) };
}
