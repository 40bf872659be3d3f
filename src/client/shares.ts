import type { Share } from "../protocol/events.ts";
import { type ClientOptions, chatPath, requestJson, requestOnce } from "./api.ts";

type ChatOptions = ClientOptions & { chatId: string };

/**
 * Shares a chat. The token is returned only this once; pass it as another client's `share` option.
 *
 * @example
 * const { token } = await shareChat({ url, chatId: "trip", role: "member", name: "Ben" });
 */
export async function shareChat(
  options: ChatOptions & Pick<Share, "role" | "name"> & { expiresInMs?: number },
): Promise<Share & { token: string }> {
  const { chatId, role, name, expiresInMs } = options;
  return (await requestOnce(options, chatPath(chatId, "/shares"), { body: { role, name, expiresInMs } })).json();
}

export async function listShares(options: ChatOptions): Promise<Share[]> {
  return (await requestJson<{ shares: Share[] }>(options, chatPath(options.chatId, "/shares"))).shares;
}

/** Takes effect at once, also for open sockets and streams. */
export async function revokeShare(options: ChatOptions & { shareId: string }): Promise<void> {
  const path = chatPath(options.chatId, `/shares/${encodeURIComponent(options.shareId)}`);
  await requestJson(options, path, { method: "DELETE" });
}
