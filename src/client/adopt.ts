import type { Adoption } from "../protocol/events.ts";
import { type ClientOptions, guestToken, requestJson } from "./api.ts";

/**
 * Gives the signed-in user the chats, memories and keys that they had as a guest: by default, as this browser's.
 * Returns each chat's id by its old one. They differ where the user had that id already.
 *
 * @example
 * await adoptGuest({ url, token: signedToken });
 */
export async function adoptGuest(options: ClientOptions & { guestToken?: string }): Promise<Record<string, string>> {
  const body = { guestToken: options.guestToken ?? guestToken(options) };
  let all: Adoption["chats"] = {};
  for (;;) {
    const { chats, hasMore } = await requestJson<Adoption>(options, "/api/me/adopt", { body });
    all = { ...all, ...chats };
    if (!hasMore) return all;
  }
}
