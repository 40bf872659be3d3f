import type { ClientOptions } from "perdure/client";
import { requestJson } from "../../src/client/api.ts";

// Syncs a signed-in user's open chat between devices. This is only a convenience, so failures are ignored.

type Tabs = { open?: string[]; active?: string };

function fetchTabs(client: ClientOptions): Promise<Tabs> {
  return requestJson<{ tabs?: Tabs }>({ ...client, retryMs: 0 }, "/api/me").then(({ tabs = {} }) => tabs);
}

export async function fetchActiveChat(client: ClientOptions): Promise<string | undefined> {
  return (await fetchTabs(client).catch(() => undefined))?.active;
}

export function saveActiveChat(client: ClientOptions, chatId: string): void {
  const save = ({ open = [], active }: Tabs) =>
    active !== chatId &&
    requestJson(client, "/api/me", {
      method: "PATCH",
      body: { tabs: { open: [...new Set([chatId, ...open])].slice(0, 10), active: chatId } },
    });
  fetchTabs(client)
    .then(save)
    .catch(() => {});
}
