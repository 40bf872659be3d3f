import type { OwnKey } from "../../models/configured-provider.ts";
import type { Settings } from "../../models/settings.ts";
import type { Owner } from "../../protocol/messages.ts";
import { secretOf } from "./secrets.ts";
import { userStoreOf } from "./user-store-of.ts";

export async function ownKeyOf(env: Settings, owner: Owner): Promise<OwnKey | undefined> {
  const [key, { model }] = await Promise.all([
    secretOf<string>(env, owner, "model").get(),
    (await userStoreOf(env, owner)).settings(),
  ]);
  return key ? { key, model } : undefined;
}
