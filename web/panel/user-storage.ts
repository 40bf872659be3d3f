import type { ClientOptions } from "perdure/client";
import { guestToken, resolveToken } from "../../src/client/api.ts";
import { type KeyValueStore, type StoredValue, storedValue } from "../../src/client/storage.ts";
import { loadLazyModule } from "./load-lazy-module.ts";

/** Browser storage scoped to one user, Worker and agent, so drafts and unsent messages never reach another user. */
export interface UserStorage {
  key: string;
  isGuest: boolean;
  /** This tab's chat, and the one last used in any tab. */
  tabChat: StoredValue<string>;
  lastChat: StoredValue<string>;
  draft(chatId: string): StoredValue<string>;
  storage: KeyValueStore;
}

export async function openUserStorage(client: ClientOptions, agent = ""): Promise<UserStorage> {
  const token = await resolveToken(client);
  const key = `${client.url} ${agent} ${userIdFromToken(token)}`;
  const perTab = (name: string) => storedValue<string>("sessionStorage", `${key} ${name}`);
  return {
    key,
    isGuest: token.startsWith("guest_"),
    tabChat: perTab("chat"),
    lastChat: storedValue("localStorage", `${key} chat`),
    draft: (chatId) => perTab(`draft ${chatId}`),
    storage: tabStorage(key),
  };
}

/** The tab's storage, under a prefix. */
export function tabStorage(scope: string): KeyValueStore {
  const item = (name: string) => storedValue<string>("sessionStorage", `${scope} ${name}`);
  return {
    getItem: (name) => item(name).get() ?? null,
    setItem: (name, value) => item(name).set(value),
    removeItem: (name) => item(name).set(undefined),
  };
}

function userIdFromToken(token: string): string {
  try {
    const { iss = "", sub } = JSON.parse(atob(token.split(".")[1]?.replaceAll("-", "+").replaceAll("_", "/") ?? ""));
    return `${iss} ${sub}`;
  } catch {
    return token.slice(-8);
  }
}

/** The chat in which this browser last wrote as a guest. */
export function lastGuestChat({ url }: ClientOptions): StoredValue<string> {
  return storedValue("localStorage", `wrote:${url}`);
}

/** Moves the guest's chats to the signed-in user, and returns the last one's id. A failure is retried later. */
export async function adoptGuestChat(client: ClientOptions): Promise<string | undefined> {
  const stored = lastGuestChat(client);
  const chatId = stored.get();
  try {
    if (!chatId) return undefined;
    const { adoptGuest } = await loadLazyModule("account");
    const moved = await adoptGuest({ ...client, guestToken: guestToken(client) });
    stored.set(undefined);
    return moved[chatId];
  } catch (error) {
    console.error(error);
  }
}
