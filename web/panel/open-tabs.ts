import type { ClientOptions } from "perdure/client";
import { requestJson } from "../../src/client/api.ts";

// A signed-in person finds the chat that they had open on another device. Neither call is worth an error.

type Tabs = { open?: string[]; active?: string };

function tabsOf(access: ClientOptions): Promise<Tabs> {
  return requestJson<{ tabs?: Tabs }>({ ...access, retryMs: 0 }, "/api/me").then(({ tabs = {} }) => tabs);
}

export function activeElsewhere(access: ClientOptions): Promise<string | undefined> {
  return tabsOf(access).then(
    ({ active }) => active,
    () => undefined,
  );
}

export function noteOpen(access: ClientOptions, chatId: string): void {
  const save = ({ open = [], active }: Tabs) =>
    active !== chatId &&
    requestJson(access, "/api/me", {
      method: "PATCH",
      body: { tabs: { open: [...new Set([chatId, ...open])].slice(0, 10), active: chatId } },
    });
  tabsOf(access)
    .then(save)
    .catch(() => {});
}
