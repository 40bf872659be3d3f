import { seal, unseal } from "../agent/user-data/vault.ts";
import type { Settings } from "../models/settings.ts";
import { unauthorized } from "../protocol/errors.ts";
import type { Share } from "../protocol/events.ts";
import type { Owner } from "../protocol/messages.ts";

/** What a share token holds. It is encrypted, so its holder learns nothing of the owner. */
export interface Pass {
  owner: Owner;
  chatId: string;
  share: Share;
}

/** The role in front is for clients to show. The one that counts is inside. */
export async function toShareToken(env: Settings, pass: Pass): Promise<string> {
  return `share_${pass.share.role}.${await seal(env, "share", pass)}`;
}

/** A bearer token may be a share's, a person's own, or both with `~` between them. */
export async function readBearer(env: Settings, bearer?: string): Promise<{ pass?: Pass; token?: string }> {
  if (!bearer?.startsWith("share_")) return { token: bearer };
  const [, sealed = "", token] = /^\w+\.([^~]*)(?:~(.*))?$/.exec(bearer) ?? [];
  const pass = await unseal<Pass>(env, "share", sealed).catch(() => undefined);
  if (!pass) throw unauthorized("That share token is not valid.");
  return { pass, token };
}
