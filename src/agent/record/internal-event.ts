import type { LanguageModelV4FinishReason, SharedV4ProviderMetadata } from "@ai-sdk/provider";
import type { ToolResultOutput } from "@ai-sdk/provider-utils";
import type { Actor } from "../../access/policy.ts";
import type { ModelCall } from "../../models/meter.ts";
import type { StoredTurnOptions } from "../../protocol/commands.ts";
import type { Chunk } from "../../protocol/events.ts";
import type { MessageMetadata, Part, Usage } from "../../protocol/messages.ts";
import type { Span } from "../../protocol/trace.ts";

// These types are part of the stored format.

/** Who gives a command, and to whose chat. */
export interface Caller extends Actor {
  chatId: string;
  /** Whether the Worker runs on the developer's machine. */
  local: boolean;
  /** The path under which the Worker's routes are mounted, if any. */
  prefix?: string;

  /** Set by the plugin through which the command came, for the origin of its message. */
  channel?: string;
  /** Set for a client, and never stored: its key for the rate limit, and when its token expires. */
  client?: { rateKey: string; expiresAt?: number };
}

/** Reasoning that clients did not get, and the position of the part that followed it. */
export interface HiddenReasoning {
  before: number;
  /** How many of its step's hosted results came before it. */
  afterResults?: number;
  text: string;
  providerMetadata?: SharedV4ProviderMetadata;
}

/** Where a provider gave a hosted tool's result: before the part at this position. */
export interface HostedResultPosition {
  toolCallId: string;
  before: number;
}

/** What the input guardrails of the agents in `by` made of a message. */
export interface InputVerdict {
  by: string[];
  block?: string;
  rewrite?: string;
}

/** What has set a run going. A `timer` is the end of a wait, or the event that it was for. */
export type Cause = "person" | "server" | "task" | "schedule" | "hand-back" | "timer";

/** Who wrote a record. `channel` names the way by which it came or is to leave, if that is not one of the routes. */
export type Origin = { channel?: string } & (
  | { by: "client" /** Set if it was not the chat's owner. */; identity?: string }
  | { by: "server" /** Missing for a message from the Worker's own code. */; cause?: "task" | "schedule" }
  | { by: "staff" | "run" }
);

/** What is stored with a message for the server's own use. No client ever sees it. */
export type InternalEvent =
  | {
      /** Who asked for a reply, and on what terms. It is fixed when their message is accepted. */
      type: "request";
      caller: Caller;
      options: StoredTurnOptions & { agent: string };
      /** Set by the gate as the run starts. Missing before format 3. */
      cause?: Cause;
      isShared?: boolean;
      /** Whether the agent has input checks. */
      checksInput?: boolean;
      hasOnChunk?: true;
      /** Whether the agent has `onRunEnd`. Missing in format 1. */
      hasOnRunEnd?: boolean;
    }
  | { type: "origin"; origin: Origin }
  | { /** Before format 3: who wrote a message, if not the chat's owner. */ type: "sender"; identity: string }
  | { /** The message was accepted before its input checks had run. */ type: "unchecked" }
  | { /** The text that a workflow began with. */ type: "input"; text: string }
  | { /** What the workflow's `inputSchema` first made of that text, as JSON. */ type: "parsed-input"; value: unknown }
  | { type: "context"; messageId: string; context: Record<string, unknown> }
  | ({
      /** The meter's count of one model call. Before format 3 it had only `usage`. */ type: "usage";
      usage: Usage;
    } & Partial<ModelCall>)
  | {
      type: "state";
      value: unknown /** What clients see of it, if not all, and the fields that each agent's `clientState` hides. */;
      shown?: { value: unknown; hiddenBy: Record<string, string[]> };
    }
  | { /** When a sub-agent's time is up. */ type: "deadline"; at: number; setAt: number; isHeld?: boolean }
  | { /** A time for which a person had interrupted the reply. */ type: "pause"; start: number; end: number }
  | {
      /** The text that one of a spoken message's parts has come to have. */ type: "amendment";
      index: number;
      text: string;
    }
  | { type: "recall"; lines: string[] }
  | {
      /** The server's words for the model: after a user's message, or before a reply. */
      type: "notice";
      text: string;
      /** It holds the result of a `personal` tool. */
      isPersonal?: boolean;
      /** It asks something of the reply, and so comes after the question. */
      followsQuestion?: boolean;
      /** Why a client denied the call. It is kept apart, for the input guardrails. */
      reason?: string;
    }
  | {
      /** One commit of a background task's. `previous` is a cursor in the journal's row of the one before. */
      type: "task-commit";
      previous?: number;
      chunks: Chunk[];
      notes: InternalEvent[];
    }
  | { type: "verdict"; messageId: string; verdict: InputVerdict }
  | {
      /** On a `ClientField` of this reply or an earlier message. */ type: "field-verdict";
      key: string;
      verdict: InputVerdict;
    }
  | {
      /** When a call was made or, with `settles`, settled. */ type: "mark";
      toolCallId: string;
      at: number;
      settles?: boolean;
    }
  | { type: "span"; span: Span }
  | {
      type: "call";
      toolCallId: string;
      /** The model's own input, where the tool's cannot be parsed from the one that is shown. */
      rawInput?: unknown;
      /** The input that is shown is what the tool's schema gave, and so what the tool must get. */
      showsParsedInput?: boolean;
      /** The model may see the client's result only through `toModelOutput`. */
      needsModelOutput?: boolean;
    }
  | { /** Steps of a workflow that a retry is to do again. */ type: "redo"; toolCallIds: string[] }
  | {
      /** The way from the request's agent to the one in charge. Without `at`, it is from an earlier turn. */
      type: "handoff";
      route: { agent: string; toolName: string }[];
      at?: number;
    }
  | {
      /** One commit of a sub-agent's: its internal events, as `notes`, and the parts of its reply that changed, by position. */
      type: "child";
      toolCallId: string;
      parts: Record<number, Part>;
      length: number;
      metadata?: MessageMetadata;
      notes: InternalEvent[];
    }
  | {
      /** A finished model call. A step without this event is open, or was broken off. */
      type: "step";
      step: number;
      provider: string;
      /** Empty for the step that holds a workflow's calls, or a handoff by rule. */
      modelId: string;
      /** The agent whose rule has made that handoff. */
      ruleOf?: string;
      finishReason: LanguageModelV4FinishReason;
      usage: Usage;
      /** The call has a `usage` event of its own. Missing before format 3. */
      isMetered?: boolean;
      start: number;
      end: number;
      reasoning?: HiddenReasoning[];
      hostedResults?: HostedResultPosition[];
      /** The positions of the files that the model made. */
      files?: number[];
      /** The provider has paused its turn, or owes a hosted tool's result. */
      goesOn?: boolean;
      /** Provider options that the step's message needs in later prompts. */
      echo?: SharedV4ProviderMetadata;
    }
  | {
      type: "result";
      toolCallId: string;
      /** When the tool really ran, for the cache. */
      at?: number;
      /** The cached result is reused only for a call with the same `cacheScopeOf`. */
      cacheScope?: string;
      withheld?: { output?: unknown; errorText?: string };
      modelOutput?: ToolResultOutput;
      /** The withheld result is from a `personal` tool. */
      isPersonal?: boolean;
    };

export type InternalEventOf<TYPE extends InternalEvent["type"]> = Extract<InternalEvent, { type: TYPE }>;
