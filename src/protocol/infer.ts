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

/** The type of the state that an agent's clients see. */
export type InferState<AGENT> = AGENT extends { "~types"?: { state: infer STATE; clientState?: infer SHOWN } }
  ? unknown extends SHOWN
    ? STATE
    : SHOWN
  : unknown;

/** The data of a `data-agent` part, whose id is that of the call that the sub-agent answers. */
export interface AgentProgress {
  agent: string;
  steps: number;
  /** The end of what it is saying. */
  text: string;
}

/** The type of an agent's structured output. */
export type InferOutput<AGENT> = AGENT extends { "~types"?: { output: infer OUTPUT } } ? OUTPUT : unknown;
