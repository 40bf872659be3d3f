import type { UIMessage } from "ai";
import type { ChatMessage } from "./messages.ts";

/**
 * The type of an agent's messages, with its tools, data parts and metadata.
 *
 * @example
 * const chat = useChat<InferMessage<typeof support>>({ transport });
 */
export type InferMessage<AGENT> = AGENT extends { "~types"?: { message: infer MESSAGE extends UIMessage } }
  ? MESSAGE
  : ChatMessage;

/** The type of an agent's structured output. */
export type InferOutput<AGENT> = AGENT extends { "~types"?: { output: infer OUTPUT } } ? OUTPUT : unknown;
