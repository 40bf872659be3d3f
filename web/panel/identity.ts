import type { ClientOptions } from "perdure/client";
import { tokenOf } from "../../src/client/api.ts";
import { type KeyValueStore, type Slot, slot } from "../../src/client/storage.ts";

/** What the browser keeps for one person, at one Worker and agent. Drafts and unsent messages never pass to another. */
export interface Memory {
  key: string;
  /** This tab's chat, and the one last used in any tab. */
  tabChat: Slot<string>;
  lastChat: Slot<string>;
  draft(chatId: string): Slot<string>;
  storage: KeyValueStore;
}

export async function memoryOf(access: ClientOptions, agent = ""): Promise<Memory> {
  const key = `${access.url} ${agent} ${nameIn(await tokenOf(access))}`;
  const own = (name: string) => slot<string>("sessionStorage", `${key} ${name}`);
  return {
    key,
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
    return "guest";
  }
}
