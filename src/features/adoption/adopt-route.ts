import type { Context } from "hono";
import { getCookie } from "hono/cookie";
import { guestCookie } from "../../http/find-user.ts";
import type { AppEnv } from "../../http/identify.ts";
import { readBodyAs } from "../../http/input.ts";
import { isForeign, isLocal } from "../../http/origins.ts";
import { adoptSchema } from "../../http/schemas.ts";
import { guestOf } from "../../http/tokens.ts";
import { invalid, PerdureError } from "../../protocol/errors.ts";
import type { Adoption } from "../../protocol/events.ts";
import type { User } from "../../protocol/messages.ts";
import { askSession, callerFor } from "../../session/call-session.ts";
import { indexDocument } from "../../user/client/documents.ts";
import { secretOf } from "../../user/client/secrets.ts";
import { userStoreOf } from "../../user/client/user-store-of.ts";

// Cloudflare limits the number of subrequests that one request can make.
const maxMovesPerRequest = 20;

/** Gives a signed-in user what they had as a guest. Each thing leaves the guest only once it has arrived. */
export async function adopt(c: Context<AppEnv>): Promise<Response> {
  const { env } = c;
  const { user } = c.var;
  if (user.kind === "guest")
    throw new PerdureError("FORBIDDEN", "Only a signed-in user can take over a guest's chats.");
  const { guestToken = isForeign(c) ? undefined : getCookie(c, guestCookie) } = await readBodyAs(c, adoptSchema);
  if (guestToken === undefined) throw invalid('The request needs "guestToken", or the guest\'s cookie.');
  const guest = await guestOf(guestToken).catch(({ message }) => Promise.reject(invalid(message)));
  const { chats, hasMore } = await (await userStoreOf(env, guest)).listChats(maxMovesPerRequest, 0);
  const moved: [string, string][] = [];
  for (const { id } of chats) {
    const caller = callerFor(guest, id, isLocal(new URL(c.req.url)));
    const { chatId } = await askSession<{ chatId?: string }>(env, caller, { op: "transfer", to: user });
    if (chatId) moved.push([id, chatId]);
  }
  const adoption: Adoption = {
    chats: Object.fromEntries(moved),
    hasMore: hasMore || (await moveMemoriesAndKeys(c, guest, user)),
  };
  return c.json(adoption);
}

/** A key that the user already has is not replaced. Returns whether more memories are left. */
async function moveMemoriesAndKeys({ env }: Context<AppEnv>, guest: User, user: User): Promise<boolean> {
  const from = await userStoreOf(env, guest);
  const memories = await from.listItems("memories", maxMovesPerRequest + 1);
  for (const { id, text } of memories.slice(0, maxMovesPerRequest).reverse()) {
    await indexDocument(env, user, "memories", { id, text });
    await from.removeItem("memories", id);
  }
  for (const name of (await from.overview()).secrets) {
    const [guestSecret, userSecret] = [secretOf(env, guest, name), secretOf(env, user, name)];
    if ((await userSecret.get()) === undefined) await userSecret.set(await guestSecret.get());
    await guestSecret.set(undefined);
  }
  return memories.length > maxMovesPerRequest;
}
