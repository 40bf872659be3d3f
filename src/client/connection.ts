import { applyEvents } from "../protocol/apply-events.ts";
import { clientLimits } from "../protocol/client-limits.ts";
import type { ClientTools, Command, MessageInput, SendOptions } from "../protocol/commands.ts";
import { PerdureError } from "../protocol/errors.ts";
import type { Ack, MessagePage, NumberedEvent, ServerFrame, Snapshot } from "../protocol/events.ts";
import { checkChatId, newId } from "../protocol/ids.ts";
import type { InferMessage, InferState } from "../protocol/infer.ts";
import { type ChatMessage, noUsage } from "../protocol/messages.ts";
import { baseUrl, chatPath, requestJson } from "./api.ts";
import { type CommandWithId, Outbox } from "./outbox.ts";
import { type ActionHandler, type PageTool, PageToolRunner, type TabState } from "./page-tools.ts";
import { openSocket, type ReconnectingSocket, type SocketOptions } from "./socket.ts";
import { type KeyValueStore, storedValue } from "./storage.ts";

export interface ConnectionOptions extends SocketOptions {
  agent?: string;
  /** Offered to the model with every message, and run here when it calls them. */
  tools?: Record<string, PageTool> | (() => Record<string, PageTool>);
  /** Handlers for client actions. An action runs once, and only in the client that asked for the reply. */
  actions?: Record<string, ActionHandler> | (() => Record<string, ActionHandler>);
  /** Keeps unsent commands across reloads. Default: `sessionStorage`, in a browser. */
  storage?: KeyValueStore;
}

/** This client's copy of the chat. Each change makes a new object; unchanged messages keep their identity. */
export interface ChatState<MESSAGE = ChatMessage, STATE = unknown> extends Snapshot<MESSAGE, STATE> {
  /** `open` once the client has caught up with the server. */
  connection: "connecting" | "open" | "reconnecting" | "closed";
  /** Commands that the server has not answered yet. */
  outbox: Command[];
  /** The name of the staff member who is typing. */
  typing?: string;
  /** The calls whose action was approved and then carried out by no tab. */
  missedActions?: string[];
  /** Why the server refuses this client. */
  error?: PerdureError;
}

// Staff's clients repeat the frame more often than this while they type.
const typingMs = 5000;
const emptySnapshot = { status: "idle", cursor: 0, hasMore: false, state: null, agent: "", usage: noUsage } as const;

/** A chat over a WebSocket that reconnects without loss. Make one with `connectChat`. */
export class ChatConnection<MESSAGE = ChatMessage, STATE = unknown> {
  readonly chatId: string;
  #state: ChatState = { ...emptySnapshot, messages: [], queue: [], branches: {}, outbox: [], connection: "connecting" };
  readonly #options: ConnectionOptions;
  readonly #listeners = new Set<(state: ChatState<MESSAGE, STATE>, events: NumberedEvent[]) => void>();
  readonly #outbox: Outbox;
  readonly #tools: PageToolRunner;
  readonly #socket: ReconnectingSocket;
  #hasSnapshot = false;
  #typingTimer?: ReturnType<typeof setTimeout>;

  constructor(options: ConnectionOptions) {
    const { storage = "sessionStorage", tools = {}, actions = {} } = options;
    this.#options = options;
    this.chatId = checkChatId(options.chatId);
    const name = `${baseUrl(options)}/${this.chatId}`;
    const unsent = storedValue<CommandWithId[]>(storage, `outbox:${name}`);
    this.#outbox = new Outbox(unsent);
    const tabState = storedValue<TabState>(storage, `tab:${name}`);
    const missedActions = tabState.get()?.missed;
    if (missedActions) this.#state = { ...this.#state, missedActions };
    this.#tools = new PageToolRunner({
      tools: typeof tools === "function" ? tools : () => tools,
      actions: typeof actions === "function" ? actions : () => actions,
      tabState,
      onMissed: (missed) => this.#update({ missedActions: missed }),
      command: (command) => this.command(command),
    });
    this.#socket = openSocket(options, {
      onOpen: () => {
        this.#socket.send({ type: "subscribe", cursor: this.#hasSnapshot ? this.#state.cursor : undefined });
        for (const command of this.#outbox.commands) this.#socket.send({ type: "command", command });
      },
      onFrame: (frame) => this.#receive(frame),
      onDisconnect: () => this.#update({ connection: "reconnecting" }),
      onRefused: (error) => {
        // Keep trying: a token function may return a valid token next time, and a full chat may get room.
        if (error.retryAfter || (error.code === "UNAUTHORIZED" && typeof options.token === "function"))
          this.#update({ error });
        else this.#close(error, { error });
      },
    });
    for (const command of unsent.get() ?? []) this.command(command).catch(() => {});
  }

  get state(): ChatState<MESSAGE, STATE> {
    return this.#state as ChatState<MESSAGE, STATE>;
  }

  /** Calls the listener after each change, with the events that caused it. Returns an unsubscribe function. */
  subscribe(listener: (state: ChatState<MESSAGE, STATE>, events: NumberedEvent[]) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  send(message: MessageInput, options?: SendOptions): Promise<Ack> {
    const input = typeof message === "string" ? { parts: [{ type: "text" as const, text: message }] } : message;
    const id = input.id ?? newId("msg");
    return this.command({ type: "send", id, message: { ...input, id }, agent: this.#options.agent, ...options });
  }

  stop(): Promise<Ack> {
    return this.command({ type: "stop" });
  }

  /** Resolves once the command is durable, however long the connection is down. It takes effect once. */
  async command(input: Command): Promise<Ack> {
    if (this.#state.connection === "closed") throw this.#state.error ?? closedError();
    const startsTurn = input.type === "send" || input.type === "edit" || input.type === "regenerate";
    const tools = startsTurn && { clientTools: this.#tools.offer() };
    const command = { ...tools, ...input, id: input.id ?? newId("cmd") };
    // Cloudflare closes the socket on a larger frame, and the outbox would then resend it for ever.
    if (new Blob([JSON.stringify(command)]).size > clientLimits.requestBytes - 100) {
      const message = `The message is larger than ${clientLimits.requestBytes / 2 ** 20} MB.`;
      throw new PerdureError("PAYLOAD_TOO_LARGE", message);
    }
    const ack = this.#outbox.add(command);
    this.#socket.send({ type: "command", command });
    this.#update({});
    return ack;
  }

  /** Loads the previous page of messages, and prepends it to `state.messages`. */
  async loadOlder(): Promise<void> {
    const before = this.#state.messages[0];
    if (!before || !this.#state.hasMore) return;
    const path = chatPath(this.chatId, `/messages?before=${encodeURIComponent(before.id)}`);
    const page = await requestJson<MessagePage>(this.#options, path);
    const { messages } = this.#state;
    if (messages[0]?.id !== before.id) return;
    const branches = { ...page.branches, ...this.#state.branches };
    this.#update({ messages: [...page.messages, ...messages], hasMore: page.hasMore, branches });
  }

  /** Call this after adding to `tools` or `actions`: a tool call may already be waiting for the new entry. */
  checkCalls(): void {
    if (this.#state.connection === "open") this.#tools.runPending(this.#state);
  }

  /** The tool definitions to send with a turn that is started another way, such as by voice. */
  offerTools(): ClientTools {
    return this.#tools.offer();
  }

  /** Makes this client the one that runs the given run's page tools and actions. */
  adoptRun(runId: string): void {
    this.#tools.markOwnRun(runId);
    this.checkCalls();
  }

  /** Disconnects. A run goes on without this client. */
  close(): void {
    this.#close(closedError(), {});
  }

  #close(reason: PerdureError, change: Partial<ChatState>): void {
    this.#socket.close();
    this.#tools.close();
    if (this.#typingTimer) clearTimeout(this.#typingTimer);
    this.#outbox.rejectAll(reason);
    this.#update({ ...change, connection: "closed" });
  }

  #receive(frame: ServerFrame): void {
    const caughtUp = { connection: "open", error: undefined } as const;
    if (frame.type === "snapshot") {
      const { type: _type, ...snapshot } = frame;
      this.#hasSnapshot = true;
      this.#update({ tasks: undefined, ...snapshot, ...caughtUp });
    } else if (frame.type === "events") {
      const hasReplied = frame.events.some(({ event }) => "message" in event && event.message.role === "assistant");
      const typing = hasReplied ? undefined : this.#state.typing;
      this.#update({ tasks: undefined, ...applyEvents(this.#state, frame.events), ...caughtUp, typing }, frame.events);
    } else if (frame.type === "task-progress") {
      this.#update({ tasks: this.#state.tasks?.map((task) => (task.id === frame.task.id ? frame.task : task)) });
    } else if (frame.type === "typing") {
      if (this.#typingTimer) clearTimeout(this.#typingTimer);
      this.#typingTimer = setTimeout(() => this.#update({ typing: undefined }), typingMs);
      this.#update({ typing: frame.name });
    } else if (frame.type === "ack") {
      const { type: _type, ...ack } = frame;
      const { type } = this.#outbox.settle(ack.id, ack) ?? {};
      if (ack.runId && type !== "approve" && type !== "tool-result") this.#tools.markOwnRun(ack.runId);
      this.#update({});
    } else if (frame.type === "nack") {
      const error = new PerdureError(frame.code, frame.error, frame.retryAfter);
      this.#update(this.#outbox.settle(frame.id, error) ? {} : { error });
    }
    this.#tools.runPending(this.#state);
  }

  #update(change: Partial<ChatState>, events: NumberedEvent[] = []): void {
    this.#state = { ...this.#state, ...change, outbox: this.#outbox.commands };
    for (const listener of [...this.#listeners]) listener(this.state, events);
  }
}

function closedError(): PerdureError {
  return new PerdureError("NETWORK_ERROR", "The connection has been closed.");
}

/**
 * Connects to a chat. After a disconnect it fetches the missed events, and delivers each queued command once.
 *
 * @example
 * const chat = connectChat<typeof support>({ url: "https://chat.example.com", chatId: "orders" });
 * chat.subscribe(({ messages }) => draw(messages));
 * await chat.send("Where is order 7?");
 */
export function connectChat<AGENT = unknown>(
  options: ConnectionOptions,
): ChatConnection<InferMessage<AGENT>, InferState<AGENT>> {
  return new ChatConnection(options);
}
