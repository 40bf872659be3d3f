import type { Adoption } from "../protocol/events.ts";
import { type ClientOptions, guestToken, requestJson } from "./api.ts";

/**
 * Moves a guest's chats, memories and keys to the signed-in user. The guest is this browser's by default.
 * Returns a map from old chat id to new. An id changes only if the user already had a chat with that id.
 *
 * @example
 * await adoptGuest({ url, token: signedToken });
 */
export async function adoptGuest(options: ClientOptions & { guestToken?: string }): Promise<Record<string, string>> {
  const body = { guestToken: options.guestToken ?? guestToken(options) };
  let newIds: Adoption["chats"] = {};
  for (;;) {
    const { chats, hasMore } = await requestJson<Adoption>(options, "/api/me/adopt", { body });
    newIds = { ...newIds, ...chats };
    if (!hasMore) return newIds;
  }
}
