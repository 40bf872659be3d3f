import type { ChatMessage } from "../../protocol/messages.ts";
import type { StreamedChunk } from "./replay.ts";

/** Some of a reply's chunks, in order. The last batch of a response ends with `finish`. */
export interface ChunkBatch {
  chunks: StreamedChunk[];
  /** Set if they were written before the reader came: the reply as it stands, and whether they tell it from its start. */
  replay?: { message: ChatMessage; isWhole: boolean };
}

/** Turns the chunks of one response into the server-sent events of a client protocol. */
export interface ProtocolAdapter {
  headers: Record<string, string>;
  /** Gives the text to send for a batch. It must not throw. */
  encode(batch: ChunkBatch): string;
  /** Sent after the last batch. */
  trailer: string;
}
