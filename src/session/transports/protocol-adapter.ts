import type { RunRef } from "../../protocol/ids.ts";
import type { ChatMessage } from "../../protocol/messages.ts";
import type { Chat } from "../chat.ts";
import type { StreamedChunk } from "./replay.ts";

/** Some of a reply's chunks, in order. The last batch of a response ends with `finish`. */
export interface ChunkBatch {
  chunks: StreamedChunk[];
  /** Set if they were written before the reader came: the reply as it stands, and whether they tell it from its start. */
  replay?: { message: ChatMessage; isWhole: boolean };
}

/**
 * The way out for a client protocol: it turns a reply's chunks into server-sent events. The way in is a route, which
 * decodes the protocol's request into a command and names the adapter.
 */
export interface ProtocolAdapter {
  headers: Record<string, string>;
  /** Makes the encoder of one response. It gives the text to send for a batch, and must not throw. */
  createEncoder(chat: Chat, run: RunRef): (batch: ChunkBatch) => string;
  /** Sent after the last batch. */
  trailer: string;
}
