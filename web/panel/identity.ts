import type { ClientOptions } from "perdure/client";
import { guestToken, tokenOf } from "../../src/client/api.ts";
import { type KeyValueStore, type Slot, slot } from "../../src/client/storage.ts";
import { loadExtra } from "./load-extra.ts";

/** What the browser keeps for one person, at one Worker and agent. Drafts and unsent messages never pass to another. */
export interface Memory {
  key: string;
  isGuest: boolean;
  /** This tab's chat, and the one last used in any tab. */
  tabChat: Slot<string>;
  lastChat: Slot<string>;
  draft(chatId: string): Slot<string>;
  storage: KeyValueStore;
}

export async function memoryOf(access: ClientOptions, agent = ""): Promise<Memory> {
  const token = await tokenOf(access);
  const key = `${access.url} ${agent} ${nameIn(token)}`;
  const own = (name: string) => slot<string>("sessionStorage", `${key} ${name}`);
  return {
    key,
    isGuest: token.startsWith("guest_"),
    tabChat: own("chat"),
    lastChat: slot("localStorage", `${key} chat`),
    draft: (chatId) => own(`draft ${chatId}`),
    storage: {
      getItem: (name) => own(name).get() ?? null,
      setItem: (name, value) => own(name).set(value),
      removeItem: (name) => own(name).set(undefined),
    },
  };
}

function nameIn(token: string): string {
  try {
    const { iss = "", sub } = JSON.parse(atob(token.split(".")[1]?.replaceAll("-", "+").replaceAll("_", "/") ?? ""));
    return `${iss} ${sub}`;
  } catch {
    return token.slice(-8);
  }
}

/** The chat in which this browser last wrote as a guest. */
export function guestChatAt({ url }: ClientOptions): Slot<string> {
  return slot("localStorage", `wrote:${url}`);
}

/** Moves the guest's chats to the person who has signed in, and gives the last one's id. A failure is tried again later. */
export async function adoptGuestChat(access: ClientOptions): Promise<string | undefined> {
  const kept = guestChatAt(access);
  const chatId = kept.get();
  try {
    if (!chatId) return undefined;
    const { adoptGuest } = await loadExtra<typeof import("../account/index.ts")>("account");
    const moved = await adoptGuest({ ...access, guestToken: guestToken(access) });
    kept.set(undefined);
    return moved[chatId];
  } catch (error) {
    console.error(error);
  }
}
