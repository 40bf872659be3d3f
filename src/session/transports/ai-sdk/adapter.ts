import type { RunRef } from "../../../protocol/ids.ts";
import { UI_MESSAGE_STREAM_HEADERS } from "../../../support/ai-package.ts";
import type { Chat } from "../../chat.ts";
import { jsonOf } from "../../store/event-feed.ts";
import type { ProtocolAdapter } from "../protocol-adapter.ts";
import { toAiSdkChunks } from "./encode-chunks.ts";

/** The AI SDK's UI message stream. Its requests are decoded by `parseChatRequest`. */
export function aiSdkAdapter(chat: Chat, run: RunRef): ProtocolAdapter {
  return {
    headers: UI_MESSAGE_STREAM_HEADERS,
    encode: (batch) =>
      toAiSdkChunks(chat, run, batch)
        .map(({ cursor, event }) => `${cursor ? `id: ${cursor}\n` : ""}data: ${jsonOf(event)}\n\n`)
        .join(""),
    trailer: "data: [DONE]\n\n",
  };
}
