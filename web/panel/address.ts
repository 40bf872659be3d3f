import { isChatId } from "../../src/protocol/ids.ts";
import type { WidgetOptions } from "../widget.js";

/** The chat that a standalone page's address names. It is in the fragment, which reaches no server's log. */
export function chatInAddress(): { chatId?: string; share?: string } {
  const fields = new URLSearchParams(location.hash.slice(1));
  const chatId = fields.get("chat");
  return isChatId(chatId) ? { chatId, share: fields.get("share") ?? undefined } : {};
}

/** As an attribute with no value, it is an empty text. */
export function isStandalone({ standalone }: WidgetOptions): boolean {
  return /^(true)?$/.test(String(standalone));
}
