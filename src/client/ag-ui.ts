import { HttpAgent, type RunAgentInput, runHttpRequest, transformHttpEventStream } from "@ag-ui/client";
import { newId } from "../protocol/ids.ts";
import { backoff, sleep } from "../support/wait.ts";
import { type ClientOptions, chatPath, request, requestJson } from "./api.ts";
import { readEvents } from "./read-run.ts";

type HttpAgentConfig = ConstructorParameters<typeof HttpAgent>[0];
type Events = ReturnType<HttpAgent["run"]>;
type Event = { type: string; messageId?: string };

export interface PerdureAgentConfig extends HttpAgentConfig, Pick<ClientOptions, "token" | "retryMs"> {}

/**
 * An `HttpAgent` whose runs outlast a broken connection, and that can `connectAgent` to a thread after a reload.
 *
 * @example
 * const agent = new PerdureAgent({ url: "https://chat.example.com/api/ag-ui", threadId });
 * await agent.connectAgent();
 */
export class PerdureAgent extends HttpAgent {
  /** Not private, as `clone` makes its copy without the constructor. */
  protected access: Pick<ClientOptions, "token" | "retryMs">;
  protected serverRunId?: string;

  constructor({ token, retryMs, ...config }: PerdureAgentConfig) {
    super(config);
    this.access = { token, retryMs };
  }

  override run(input: RunAgentInput): Events {
    const body = JSON.parse(String(this.requestInit(input).body));
    return this.follow(input, `/api/ag-ui${this.url.match(/\?.*/)?.[0] ?? ""}`, body);
  }

  /** The thread's messages and state, then the run that is under way, or the interrupts that wait. */
  override connect(input: RunAgentInput): Events {
    return this.follow(input, this.pathOf(input.threadId, input));
  }

  override connectAgent(...parameters: Parameters<HttpAgent["connectAgent"]>): ReturnType<HttpAgent["connectAgent"]> {
    // The server tells again which interrupts are open.
    this.pendingInterrupts = [];
    this.abortController = new AbortController();
    return super.connectAgent(...parameters);
  }

  /** Stops the run on the server too. To stop listening only, call `detachActiveRun`. */
  override abortRun(): void {
    const body = { type: "stop", id: newId("cmd"), runId: this.serverRunId };
    if (this.isRunning)
      requestJson(this.clientOptions(), chatPath(this.threadId, "/commands"), { body }).catch(() => {});
    super.abortRun();
  }

  override clone(): PerdureAgent {
    return Object.assign(super.clone() as PerdureAgent, { access: this.access });
  }

  protected clientOptions(): ClientOptions {
    const headers = new Headers(this.headers);
    const token = this.access.token ?? headers.get("authorization")?.replace(/^Bearer /i, "");
    headers.delete("authorization");
    const send = (url: string, init: RequestInit) =>
      this.fetch(url, { ...init, headers: { ...Object.fromEntries(headers), ...init.headers } });
    return { ...this.access, token, url: this.url.replace(/\/?api\/ag-ui\b.*/, ""), fetch: send };
  }

  protected pathOf(id: string, { runId }: RunAgentInput): string {
    return `/api/ag-ui/${encodeURIComponent(id)}?runId=${encodeURIComponent(runId)}`;
  }

  /** Gives the base class one unbroken stream, however many requests that takes. */
  protected follow(input: RunAgentInput, path: string, body?: unknown): Events {
    const { signal } = this.abortController;
    const open = async () => {
      this.serverRunId = undefined;
      const first = await request(this.clientOptions(), path, { body, signal });
      const runId = first.headers.get("x-workflow-run-id") ?? input.threadId;
      this.serverRunId = runId;
      // The base class keeps answered interrupts if the run then fails, and would refuse the next message.
      this.pendingInterrupts = [];
      const reopen = (after?: number) =>
        after === undefined
          ? request(this.clientOptions(), path, { body, signal })
          : request(this.clientOptions(), this.pathOf(runId, input), {
              signal,
              headers: { "last-event-id": String(after) },
            });
      const events = closingLostMessages(resuming(first, reopen, signal));
      const stream = new ReadableStream({
        async pull(controller) {
          const { done, value } = await events.next();
          if (done) controller.close();
          else controller.enqueue(new TextEncoder().encode(`data: ${JSON.stringify(value)}\n\n`));
        },
        cancel: () => void events.return(undefined).catch(() => {}),
      });
      return new Response(stream, { headers: { "content-type": "text/event-stream" } });
    };
    return transformHttpEventStream(runHttpRequest(open));
  }
}

/** Events that share a cursor are passed on together, so that none comes twice. */
async function* resuming(
  first: Response,
  reopen: (after?: number) => Promise<Response>,
  signal: AbortSignal,
): AsyncGenerator<Event> {
  let after: number | undefined;
  for (let failures = 0, response = first; ; response = await reopen(after)) {
    const group: Event[] = [];
    for await (const { id, chunk } of readEvents(response, signal)) {
      const event: Event = chunk;
      const isLast = event.type === "RUN_FINISHED" || event.type === "RUN_ERROR";
      group.push(event);
      if (id === undefined && !isLast) continue;
      [after, failures] = [id, 0];
      yield* group.splice(0);
      if (isLast) return;
    }
    await sleep(backoff(failures++, 100, 3000), signal);
  }
}

const closers: Record<string, string> = {
  TEXT_MESSAGE_START: "TEXT_MESSAGE_END",
  REASONING_START: "REASONING_END",
  REASONING_MESSAGE_START: "REASONING_MESSAGE_END",
};

/** After a crash, the server does not know which messages it had begun. They end before its snapshot takes them back. */
async function* closingLostMessages(events: AsyncGenerator<Event>): AsyncGenerator<Event> {
  let open: Event[] = [];
  for await (const event of events) {
    const { type, messageId } = event;
    if (type === "MESSAGES_SNAPSHOT" || type === "RUN_FINISHED") yield* open.splice(0).reverse();
    open = open.filter((closer) => closer.type !== type || closer.messageId !== messageId);
    if (closers[type]) open.push({ type: closers[type], messageId });
    yield event;
  }
}
