import { useEffect, useRef, useState } from "preact/hooks";
import { openSocket } from "../../src/client/socket.ts";
import type { IndexedChat, Need } from "../../src/protocol/staff.ts";
import { linkTo } from "./route.ts";
import { useSession } from "./session.ts";
import type { Pages } from "./use-pages.ts";
import { usePages } from "./use-pages.ts";

export interface Inbox extends Pages<IndexedChat> {
  isDisconnected: boolean;
}

/** The chats that need a person, kept up to date by a socket. What arrives raises a notification, if those are on. */
export function useInbox(): Inbox {
  const { api } = useSession();
  const list = usePages<IndexedChat>("/chats?needs=any", "chats");
  const [isDisconnected, setDisconnected] = useState(false);
  const known = useRef<Set<string>>(null);

  useEffect(() => {
    const socket = openSocket(api.optionsFor(""), {
      onOpen() {
        setDisconnected(false);
        list.reload();
      },
      onFrame: list.reload,
      onDisconnect: () => setDisconnected(true),
      onRefused: list.reload,
    });
    return socket.close;
  }, [api]);

  useEffect(() => {
    if (!list.items) return;
    // A chat that someone has is no news.
    const waiting = list.items.flatMap((chat) =>
      chat.needs
        .filter((need) => need === "approval" || chat.mode !== "human")
        .map((need) => ({ chat, need, id: `${need} ${chat.key}` })),
    );
    for (const { chat, need, id } of waiting) if (known.current && !known.current.has(id)) notify(chat, need);
    known.current = new Set(waiting.map(({ id }) => id));
  }, [list.items]);

  return { ...list, isDisconnected };
}

function notify({ key, title }: IndexedChat, need: Need): void {
  if (globalThis.Notification?.permission !== "granted") return;
  const heading = need === "approval" ? "An approval is waiting" : "A visitor wants a person";
  try {
    new Notification(heading, { body: title, tag: `${need} ${key}` }).onclick = () => {
      focus();
      location.hash = linkTo({ view: "inbox", chatKey: key });
    };
  } catch {
    // Chrome on Android shows notifications only from a service worker.
  }
}
