import type { Env } from "../models/settings.ts";
import { conflict, PerdureError } from "../protocol/errors.ts";
import type { Adoption } from "../protocol/events.ts";
import { type Owner, ownerOf, type User } from "../protocol/messages.ts";
import { askSession, callerFor } from "../session/call-session.ts";
import { capacity } from "./client/collections.ts";
import { purposeOfSecret, seal, unseal } from "./client/secrets.ts";
import { directoryOf, userStoreOf } from "./client/stores.ts";
import type { CopyCursor, CopyPage, StoreLine } from "./store-copies.ts";

// Cloudflare limits the number of subrequests that one request can make.
const chatsPerRequest = 20;

/**
 * Gives a signed-in user a page of what they had as a guest. Each thing leaves the guest only once it has arrived. The
 * guest's store keeps the intent until all has, and goes on by itself if nobody asks for the next page.
 */
export async function adoptPage(env: Env, guest: Owner, user: User, isLocal: boolean): Promise<Adoption> {
  const [from, to] = [userStoreOf(env, guest), userStoreOf(env, user)];
  if (!(await from.account.beginAdoption({ user, isLocal }))) return { chats: {}, hasMore: false };
  await to.profile.addFormerGuest(ownerOf(guest));
  await directoryOf(env).add([ownerOf(guest), ownerOf(user)]);
  try {
    const { chats, hasMore: hasMoreChats } = await from.chats.list(chatsPerRequest, 0);
    const transfers = chats.map(async ({ id }) => {
      const { chatId } = await askSession<{ chatId?: string }>(env, callerFor(guest, id, isLocal), {
        op: "transfer",
        to: user,
      });
      return chatId ? [[id, chatId]] : [];
    });
    await Promise.allSettled(transfers);
    const moved = Object.fromEntries((await Promise.all(transfers)).flat());
    if (hasMoreChats) return { chats: moved, hasMore: true };
    await moveOtherKinds(env, guest, user);
    await from.account.endAdoption();
    return { chats: moved, hasMore: false };
  } catch (error) {
    // The user has no room, and trying again would not make any.
    if (error instanceof PerdureError && error.code === "CONFLICT") await from.account.endAdoption();
    throw error;
  }
}

/** What the user has already, such as a key of the same name, is not replaced. */
async function moveOtherKinds(env: Env, guest: Owner, user: Owner): Promise<void> {
  const [from, to] = [userStoreOf(env, guest).copies, userStoreOf(env, user).copies];
  const reseal = async ([kind, content]: StoreLine): Promise<StoreLine[]> => {
    if (kind !== "secrets") return [[kind, content]];
    const { name, sealed } = content as { name: string; sealed: string };
    const value = await unseal(env, purposeOfSecret(guest, name), sealed);
    return value === undefined ? [] : [[kind, { name, sealed: await seal(env, purposeOfSecret(user, name), value) }]];
  };
  for (let cursor: CopyCursor | undefined = [0]; cursor; ) {
    const { lines, next }: CopyPage = await from.page("adoption", cursor);
    cursor = next;
    if (lines.length === 0) continue;
    await to.add((await Promise.all(lines.map(reseal))).flat(), "adoption").catch((error) => {
      throw /no room left/.test(String(error))
        ? conflict(`There is room for ${capacity.memories} memories. Remove some first.`)
        : error;
    });
    await from.remove(lines);
  }
}
