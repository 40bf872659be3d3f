import type { OwnKey } from "../../models/configured-provider.ts";
import type { Settings } from "../../models/settings.ts";
import type { Owner } from "../../protocol/messages.ts";
import { secretOf } from "./secrets.ts";
import { userStoreOf } from "./stores.ts";

export async function ownKeyOf(env: Settings, owner: Owner): Promise<OwnKey | undefined> {
  const [key, { model }] = await Promise.all([
    secretOf<string>(env, owner, "model").get(),
    userStoreOf(env, owner).profile.settings(),
  ]);
  return key ? { key, model } : undefined;
}
