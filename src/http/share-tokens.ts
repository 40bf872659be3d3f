import type { Settings } from "../models/settings.ts";
import { unauthorized } from "../protocol/errors.ts";
import type { Share } from "../protocol/events.ts";
import type { Owner } from "../protocol/messages.ts";
import { seal, unseal } from "../user/client/secrets.ts";

/** What a share token holds. It is encrypted, so its holder learns nothing of the owner. */
export interface ShareGrant {
  owner: Owner;
  chatId: string;
  share: Share;
}

/** The role in front is for clients to show. The one that counts is inside. */
export async function toShareToken(env: Settings, grant: ShareGrant): Promise<string> {
  return `share_${grant.share.role}.${await seal(env, "share", grant)}`;
}

/** A bearer token may be a share's, a person's own, or both with `~` between them. */
export async function readBearer(env: Settings, bearer?: string): Promise<{ grant?: ShareGrant; token?: string }> {
  if (!bearer?.startsWith("share_")) return { token: bearer };
  const [, sealed = "", token] = /^\w+\.([^~]*)(?:~(.*))?$/.exec(bearer) ?? [];
  const grant = await unseal<ShareGrant>(env, "share", sealed).catch(() => undefined);
  if (!grant) throw unauthorized("That share token is not valid.");
  return { grant, token };
}
