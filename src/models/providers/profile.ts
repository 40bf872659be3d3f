import type { MetadataExtractor } from "@ai-sdk/openai-compatible";
import type {
  LanguageModelV4,
  LanguageModelV4CallOptions,
  LanguageModelV4StreamPart,
  SharedV4ProviderMetadata,
} from "@ai-sdk/provider";
import type { ErrorDetails } from "../faults/error-details.ts";
import type { ModelFault } from "../faults/model-fault.ts";

export type Finish = Extract<LanguageModelV4StreamPart, { type: "finish" }>;

export interface CallTarget {
  model: LanguageModelV4;
  /** The same for all calls of one chat. Missing if the prompt is not to be cached. */
  cacheKey?: string;
}

export interface AdaptedCall {
  call: LanguageModelV4CallOptions;
  /** Makes the request in the model's place. */
  sender?: LanguageModelV4;
  onRawEvent?(event: unknown): void;
  /** The provider options that the answer's message must have in later prompts. */
  echoOf?(finish: Finish): SharedV4ProviderMetadata | undefined;
}

/** What one provider needs. Every field but `name` is optional: a server that is not known gets none. */
export interface ProviderProfile {
  /** As it stands in an AI SDK model's `provider`, and in a base URL's host or path. */
  name: string;
  /** The setting that usually holds its key. */
  keySetting?: string;
  /** Changes a call so that the provider takes it. */
  adaptCall?(call: LanguageModelV4CallOptions, target: CallTarget): AdaptedCall;
  /** Whether the model is known to be unable to read files of this type. */
  cannotRead?(mediaType: string, modelId: string): boolean;
  /** Reads errors that only this provider gives. Undefined leaves one to the general rules. */
  toFault?(error: ErrorDetails, modelId: string): ModelFault | undefined;
  /** How to reach it through `OPENAI_BASE_URL`. */
  endpoint?: Endpoint;
}

export interface Endpoint {
  /** Default: `name` is a label of the host or a segment of the path. */
  matches?(url: URL): boolean;
  /** For a base URL that was given with no path. */
  defaultPath?: string;
  defaultModel?: string;
  /** Default: Chat Completions. */
  api?: "responses";
  /** The model's `provider`, and so its key in `providerOptions`. */
  providerName?: string;
  headers?(apiKey: string): Record<string, string>;
  transformBody?(body: Record<string, unknown>): Record<string, unknown>;
  createStreamExtractor?: MetadataExtractor["createStreamExtractor"];
}
