import type { InferUIMessageChunk } from "ai";
import { applyChunk } from "../protocol/apply-chunk.ts";
import type { Command, MessageInput, SendOptions } from "../protocol/commands.ts";
import { conflict, PerdureError } from "../protocol/errors.ts";
import type { Ack, Checkpoint, RunResult, Snapshot } from "../protocol/events.ts";
import { checkChatId, formatRunId, newId, parseRunId } from "../protocol/ids.ts";
import type { InferMessage, InferOutput, InferState } from "../protocol/infer.ts";
import type { ChatMessage } from "../protocol/messages.ts";
import { resultOf } from "../protocol/result.ts";
import type { Span } from "../protocol/trace.ts";
import { type ClientOptions, chatPath, requestJson } from "./api.ts";
import { readRun } from "./read-run.ts";

export interface HandleOptions extends ClientOptions {
  /** Default: a new chat. */
  chatId?: string;
  agent?: string;
}

export interface StreamFilter<TYPE> {
  types?: TYPE[];
  /** Only what these agents write. */
  agents?: string[];
  signal?: AbortSignal;
}

type ChunkOf<AGENT> = InferUIMessageChunk<InferMessage<AGENT>>;

/** A chat for scripts and servers. "The run" is the last one that this handle started, or else the chat's newest. */
export interface ChatHandle<AGENT = unknown> {
  readonly chatId: string;
  send(message: MessageInput, options?: SendOptions): Promise<Ack>;
  /** The run's chunks. A `reset-step` withdraws those since the last `start-step`. Throws if the run fails. */
  stream<TYPE extends ChunkOf<AGENT>["type"] = ChunkOf<AGENT>["type"]>(
    filter?: StreamFilter<TYPE>,
  ): AsyncGenerator<Extract<ChunkOf<AGENT>, { type: TYPE }>>;
  /** Waits until the run ends or pauses. Throws if it fails. */
  result(): Promise<RunResult<InferMessage<AGENT>, InferOutput<AGENT>>>;
  text(): Promise<string>;
  state(): Promise<Snapshot<InferMessage<AGENT>, InferState<AGENT>>>;
  trace(): Promise<Span[]>;
  checkpoints(): Promise<Checkpoint[]>;
  stop(): Promise<Ack>;
  interrupt(): Promise<Ack>;
  canResume(): Promise<boolean>;
  resume(options?: { message?: MessageInput; checkpointId?: string }): Promise<Ack>;
  retry(options?: { message?: MessageInput; from?: "checkpoint" | "start" }): Promise<Ack>;
  /** Any other command, such as `approve`. */
  command(command: Command): Promise<Ack>;
}

/**
 * Opens a chat over HTTP. When the connection breaks, requests are retried safely and streams are resumed.
 *
 * @example
 * const chat = openChat<typeof support>({ url: "http://localhost:8787" });
 * await chat.send("Where is order 7?");
 * console.log(await chat.text());
 */
export function openChat<AGENT = unknown>(options: HandleOptions = {}): ChatHandle<AGENT> {
  const chatId = checkChatId(options.chatId ?? newId("chat"));
  const state = () => requestJson<Snapshot>(options, chatPath(chatId));
  let lastRunId: Promise<string | undefined> = Promise.resolve(undefined);

  function command(input: Command): Promise<Ack> {
    const previousRunId = lastRunId;
    const body = { ...input, id: input.id ?? newId("cmd") };
    // Chained, so that commands keep their order, and `text()` may follow a `send()` that was not awaited.
    const ack = previousRunId.then(() => requestJson<Ack>(options, chatPath(chatId, "/commands"), { body }));
    lastRunId = ack.then(
      ({ runId }) => runId ?? previousRunId,
      () => previousRunId,
    );
    return ack;
  }

  async function resolveRunId(): Promise<string> {
    const runId = await lastRunId;
    const last = runId ? undefined : (await state()).messages.at(-1);
    if (last?.role !== "assistant" && !runId) throw conflict("This chat has no reply yet. Send a message first.");
    return runId ?? formatRunId(chatId, { replyId: last?.id ?? "" });
  }

  async function* stream({ types, agents, signal }: StreamFilter<string> = {}) {
    const runId = await resolveRunId();
    const after = parseRunId(runId).run?.after;
    const reply: ChatMessage = { id: "", role: "assistant", parts: [] };
    if (after && agents) reply.metadata = { agent: (await state()).agent };
    for await (const chunk of readRun(options, { runId, after, signal })) {
      if ("messageMetadata" in chunk) applyChunk(reply, chunk);
      if ((types?.includes(chunk.type) ?? true) && (agents?.includes(reply.metadata?.agent ?? "") ?? true)) yield chunk;
    }
    throwIfFailed(reply);
  }

  async function result(): Promise<RunResult> {
    const runId = await resolveRunId();
    const message: ChatMessage = { id: "", role: "assistant", parts: [] };
    for await (const chunk of readRun(options, { runId })) {
      if (chunk.type === "start") message.id = chunk.messageId ?? "";
      applyChunk(message, chunk);
    }
    throwIfFailed(message);
    return resultOf({ chatId, runId }, message.id ? message : null, message.metadata?.status ?? (await state()).status);
  }

  const handle: Record<keyof ChatHandle, unknown> & Omit<ChatHandle, "stream"> = {
    chatId,
    command,
    stream,
    result,
    state,
    send: (message, extra) => command({ type: "send", message, agent: options.agent, ...extra }),
    text: async () => (await result()).text,
    checkpoints: async () =>
      (await requestJson<{ checkpoints: Checkpoint[] }>(options, chatPath(chatId, "/checkpoints"))).checkpoints,
    trace: async () => (await requestJson<{ runs: Span[] }>(options, chatPath(chatId, "/trace"))).runs,
    stop: () => command({ type: "stop" }),
    interrupt: () => command({ type: "interrupt" }),
    canResume: async () => (await state()).status === "interrupted",
    resume: (extra) => command({ type: "resume", ...extra }),
    retry: (extra) => command({ type: "retry", ...extra }),
  };
  return handle as ChatHandle<AGENT>;
}

function throwIfFailed({ metadata }: ChatMessage): void {
  if (metadata?.error) throw new PerdureError(metadata.error.code, metadata.error.error, metadata.error.retryAfter);
}
