import type { ChatTransport, UIMessage, UIMessageChunk } from "ai";
import type { TurnOptions, WhenBusy } from "../protocol/commands.ts";
import type { Snapshot } from "../protocol/events.ts";
import { formatRunId, newId } from "../protocol/ids.ts";
import type { ChatMessage } from "../protocol/messages.ts";
import { unlessAborted } from "../protocol/wait.ts";
import { type ClientOptions, chatPath, request, requestJson } from "./api.ts";
import { type RunReading, readRun } from "./read-run.ts";

type Body = TurnOptions & { whenBusy?: WhenBusy };
type Sending<MESSAGE extends UIMessage> = Parameters<ChatTransport<MESSAGE>["sendMessages"]>[0];
type Resuming = Parameters<ChatTransport<UIMessage>["reconnectToStream"]>[0];

export interface TransportOptions extends ClientOptions {
  /** Sent with every message. */
  body?: Body | (() => Body | Promise<Body>);
  /** Whether the chat's `stop()` stops the run on the server, or only stops listening. Default: true. */
  stopsServer?: boolean;
}

/**
 * A transport for `useChat` that reconnects by itself, and whose `stop()` stops the server.
 *
 * @example
 * const transport = new PerdureChatTransport({ url: "https://chat.example.com" });
 * const chat = useChat({ id, transport, messages: await transport.loadMessages(id), resume: true });
 */
export class PerdureChatTransport<MESSAGE extends UIMessage = ChatMessage> implements ChatTransport<MESSAGE> {
  readonly resumeStreamIsReplay = true;
  readonly #options: TransportOptions;
  /** Chats that the server is known to have, which need no history from here. */
  readonly #known = new Set<string>();
  /** By chat, the run whose end this client has not seen. It is resumed even if it has ended since. */
  readonly #unfinished = new Map<string, string>();
  #stopping: Promise<unknown> = Promise.resolve();
  #resumes = 0;

  constructor(options: TransportOptions = {}) {
    this.#options = options;
  }

  /** A chat's newest messages, to start `useChat` with. */
  async loadMessages(chatId: string): Promise<MESSAGE[]> {
    const { status, messages } = await requestJson<Snapshot<MESSAGE>>(this.#options, chatPath(chatId));
    const last = messages.at(-1);
    if (last) this.#known.add(chatId);
    if (last && status === "running") this.#unfinished.set(chatId, formatRunId(chatId, { replyId: last.id }));
    return messages;
  }

  async sendMessages(sending: Sending<MESSAGE>): Promise<ReadableStream<UIMessageChunk>> {
    const { chatId, trigger, messageId, abortSignal: signal } = sending;
    const { body: own } = this.#options;
    const messages = sending.messages
      .slice(this.#known.has(chatId) ? -2 : 0)
      .map((message, index, all) =>
        index === all.length - 1
          ? message
          : { ...message, parts: message.parts.filter((part) => part.type !== "file") },
      );
    const body = { ...(typeof own === "function" ? await own() : own), ...sending.body, messages, trigger, messageId };
    const headers = Object.fromEntries(new Headers(sending.headers));
    await this.#stopping;
    // The request is not aborted with the chat: only its answer names the run that must then be stopped.
    const posted = request(this.#options, chatPath(chatId), {
      body,
      headers: { ...headers, "idempotency-key": newId("cmd") },
    });
    const stream = posted.then((response) => {
      this.#known.add(chatId);
      return this.#follow(chatId, {
        runId: response.headers.get("x-workflow-run-id") ?? chatId,
        response,
        headers,
        signal,
      });
    });
    return signal ? unlessAborted(stream, signal) : stream;
  }

  async reconnectToStream({
    chatId,
    abortSignal: signal,
    ...resuming
  }: Resuming): Promise<ReadableStream<UIMessageChunk> | null> {
    this.#resumes++;
    const headers = Object.fromEntries(new Headers(resuming.headers));
    const missed = this.#unfinished.get(chatId);
    const open = (id: string, more = {}) =>
      request(this.#options, chatPath(id, "/stream"), { headers: { ...headers, ...more }, signal });
    const response = await (missed ? open(missed, { "last-event-id": "0" }) : open(chatId)).catch((error) => {
      if (error.code !== "NOT_FOUND") throw error;
      return open(chatId);
    });
    const runId = response.headers.get("x-workflow-run-id");
    return runId ? this.#follow(chatId, { runId, response, headers, signal }) : null;
  }

  /** Stops whatever runs in a chat. */
  async stop(chatId: string, runId?: string): Promise<void> {
    await requestJson(this.#options, chatPath(chatId, "/commands"), {
      body: { type: "stop", id: newId("cmd"), runId },
    });
  }

  #follow(chatId: string, reading: RunReading): ReadableStream<UIMessageChunk> {
    const { runId, signal } = reading;
    const chunks = readRun(this.#options, reading);
    this.#unfinished.set(chatId, runId);
    const onAbort = () => {
      const resumes = this.#resumes;
      // A chat also aborts a stream when it resumes anew, which it does in the same tick. That is no stop.
      this.#stopping = Promise.resolve()
        .then(() => (resumes === this.#resumes ? this.stop(chatId, runId) : undefined))
        .catch(() => {});
    };
    if (this.#options.stopsServer !== false) {
      if (signal?.aborted) onAbort();
      signal?.addEventListener("abort", onAbort, { once: true });
    }
    return new ReadableStream({
      pull: async (controller) => {
        const { done, value } = await chunks.next();
        if (!done) controller.enqueue(value);
        if (!done && value.type !== "finish" && value.type !== "error") return;
        signal?.removeEventListener("abort", onAbort);
        this.#unfinished.delete(chatId);
        await chunks.return(undefined);
        controller.close();
      },
      cancel: () => void chunks.return(undefined).catch(() => {}),
    });
  }
}
