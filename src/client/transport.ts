import type { ChatTransport, UIMessage, UIMessageChunk } from "ai";
import type { TurnOptions, WhenBusy } from "../protocol/commands.ts";
import type { Snapshot } from "../protocol/events.ts";
import { formatRunId, newId } from "../protocol/ids.ts";
import type { ChatMessage } from "../protocol/messages.ts";
import { unlessAborted } from "../support/wait.ts";
import { type ClientOptions, chatPath, request, requestJson } from "./api.ts";
import { type ReadRunOptions, readRun } from "./read-run.ts";

type Body = TurnOptions & { whenBusy?: WhenBusy };
type SendRequest<MESSAGE extends UIMessage> = Parameters<ChatTransport<MESSAGE>["sendMessages"]>[0];
type ResumeRequest = Parameters<ChatTransport<UIMessage>["reconnectToStream"]>[0];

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
  /** Chats that the server is known to have, so their history need not be sent. */
  readonly #chatsOnServer = new Set<string>();
  /** By chat id, the run whose end this client has not seen. It is resumed even if it has ended since. */
  readonly #unfinishedRuns = new Map<string, string>();
  #pendingStop: Promise<unknown> = Promise.resolve();
  #resumeCount = 0;

  constructor(options: TransportOptions = {}) {
    this.#options = options;
  }

  /** A chat's newest messages, to start `useChat` with. */
  async loadMessages(chatId: string): Promise<MESSAGE[]> {
    const { status, messages } = await requestJson<Snapshot<MESSAGE>>(this.#options, chatPath(chatId));
    const last = messages.at(-1);
    if (last) this.#chatsOnServer.add(chatId);
    if (last && status === "running") this.#unfinishedRuns.set(chatId, formatRunId(chatId, { replyId: last.id }));
    return messages;
  }

  async sendMessages(send: SendRequest<MESSAGE>): Promise<ReadableStream<UIMessageChunk>> {
    const { chatId, trigger, messageId, abortSignal: signal } = send;
    const { body: defaultBody } = this.#options;
    const messages = send.messages
      .slice(this.#chatsOnServer.has(chatId) ? -2 : 0)
      .map((message, index, all) =>
        index === all.length - 1
          ? message
          : { ...message, parts: message.parts.filter((part) => part.type !== "file") },
      );
    const defaults = typeof defaultBody === "function" ? await defaultBody() : defaultBody;
    const body = { ...defaults, ...send.body, messages, trigger, messageId };
    const headers = Object.fromEntries(new Headers(send.headers));
    await this.#pendingStop;
    // The POST ignores the abort signal, because its response has the run id that `stop` needs.
    const posted = request(this.#options, chatPath(chatId), {
      body,
      headers: { ...headers, "idempotency-key": newId("cmd") },
    });
    const stream = posted.then((response) => {
      this.#chatsOnServer.add(chatId);
      const runId = response.headers.get("x-workflow-run-id") ?? chatId;
      return this.#streamRun(chatId, { runId, response, headers, signal });
    });
    return signal ? unlessAborted(stream, signal) : stream;
  }

  async reconnectToStream(resume: ResumeRequest): Promise<ReadableStream<UIMessageChunk> | null> {
    const { chatId, abortSignal: signal } = resume;
    this.#resumeCount++;
    const headers = Object.fromEntries(new Headers(resume.headers));
    const runToResume = this.#unfinishedRuns.get(chatId);
    const open = (id: string, extra = {}) =>
      request(this.#options, chatPath(id, "/stream"), { headers: { ...headers, ...extra }, signal });
    const response = await (runToResume ? open(runToResume, { "last-event-id": "0" }) : open(chatId)).catch((error) => {
      if (error.code !== "NOT_FOUND") throw error;
      return open(chatId);
    });
    const runId = response.headers.get("x-workflow-run-id");
    return runId ? this.#streamRun(chatId, { runId, response, headers, signal }) : null;
  }

  /** Stops whatever runs in a chat. */
  async stop(chatId: string, runId?: string): Promise<void> {
    const body = { type: "stop", id: newId("cmd"), runId };
    await requestJson(this.#options, chatPath(chatId, "/commands"), { body });
  }

  #streamRun(chatId: string, run: ReadRunOptions): ReadableStream<UIMessageChunk> {
    const { runId, signal } = run;
    const chunks = readRun(this.#options, run);
    this.#unfinishedRuns.set(chatId, runId);
    const onAbort = () => {
      const resumeCount = this.#resumeCount;
      // `useChat` also aborts a stream when it resumes again, in the same tick. That must not stop the run.
      this.#pendingStop = Promise.resolve()
        .then(() => (resumeCount === this.#resumeCount ? this.stop(chatId, runId) : undefined))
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
        this.#unfinishedRuns.delete(chatId);
        await chunks.return(undefined);
        controller.close();
      },
      cancel: () => void chunks.return(undefined).catch(() => {}),
    });
  }
}
