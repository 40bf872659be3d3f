import type { Caller } from "../../agent/record/internal-event.ts";
import { parseArguments } from "../../agent/tools/tool-input.ts";
import { invalid, type PerdureError } from "../../protocol/errors.ts";
import type { Ack, ServerFrame } from "../../protocol/events.ts";
import { isRecord } from "../../protocol/is-record.ts";
import { type ParsedCommand, parseCommand } from "../../protocol/parse-command.ts";
import { parseFrame } from "../../protocol/parse-frame.ts";
import { toPublicError } from "../../support/log.ts";
import type { Chat } from "../chat.ts";
import { checkAccess } from "../check-access.ts";
import { parseFrameText } from "../client-body.ts";
import { jsonOf } from "../store/event-feed.ts";
import type { JournalEvent } from "../store/journal.ts";
import { AiSdkSocketRequests } from "./ai-sdk/socket-requests.ts";
import { sendText } from "./send-text.ts";
import type { SocketState } from "./socket-registry.ts";
import { SocketRegistry } from "./socket-registry.ts";
import { snapshotOf } from "./views.ts";

export type Execute = (caller: Caller, command: ParsedCommand) => Promise<Ack>;

// Beyond this a snapshot is the cheaper way to catch up.
const longestReplay = 1_000_000;

/** A chat's WebSockets: their frames in, and the chat's events out to those that have subscribed. */
export class Sockets {
  readonly registry: SocketRegistry = new SocketRegistry((socket) => this.#forget(socket));
  readonly #chat: Chat;
  readonly #execute: Execute;
  readonly #subscribed = new Set<WebSocket>();
  readonly #aiSdkRequests: AiSdkSocketRequests;

  constructor(chat: Chat, execute: Execute, open: Iterable<WebSocket>) {
    this.#chat = chat;
    this.#execute = execute;
    this.#aiSdkRequests = new AiSdkSocketRequests(chat, execute);

    for (const socket of open) {
      const state: SocketState | null = socket.readyState === WebSocket.OPEN ? socket.deserializeAttachment() : null;
      if (state?.caller) this.registry.add(socket, state.caller);
      if (state?.isSubscribed) this.#subscribed.add(socket);
    }
    chat.feed.listeners.add((batch) => {
      this.registry.closeExpired();
      const frame = this.#subscribed.size > 0 && eventsFrame(batch);
      if (frame) for (const socket of this.#subscribed) if (!sendText(socket, frame)) this.registry.remove(socket);
    });
  }

  accept(socket: WebSocket, caller: Caller): void {
    socket.serializeAttachment({ caller } satisfies SocketState);
    this.registry.add(socket, caller);
  }

  /** Sends a frame that has no cursor to the subscribed sockets. It is made only if one of them is to get it. */
  broadcast(makeFrame: () => object, isFor: (caller: Caller) => boolean = () => true): void {
    this.registry.closeExpired();
    let text: string | undefined;
    for (const socket of this.#subscribed) {
      const caller = this.registry.callerOf(socket);
      if (!caller || !isFor(caller)) continue;
      text ??= JSON.stringify(makeFrame());
      if (!sendText(socket, text)) this.registry.remove(socket);
    }
  }

  /** A bad frame gets a `nack`, and the socket stays open. */
  async receive(socket: WebSocket, data: unknown): Promise<void> {
    this.registry.closeExpired();
    const caller = this.registry.callerOf(socket);
    if (!caller) return;
    const reply = (frame: ServerFrame) => sendText(socket, JSON.stringify(frame));
    let value: unknown;
    try {
      checkAccess(this.#chat, caller, "read");
      value = typeof data === "string" ? parseFrameText(data) : data;
      for (const onFrame of this.#chat.hooks.all("onFrame")) {
        const handling = onFrame(socket, caller, value);
        if (handling) return await handling;
      }
      if (typeof data !== "string") throw invalid("A frame must be JSON text, not binary.");
      const frame = parseFrame(value);
      if (frame.type === "subscribe") this.#subscribe(socket, caller, frame.cursor);
      else if (frame.type === "command")
        reply({ type: "ack", ...(await this.#execute(caller, parseCommand(frame.command))) });
      else await this.#aiSdkRequests.receive(socket, caller, frame);
    } catch (thrown) {
      // A client resends a command until it hears of it by id, also one that is refused for its size or depth.
      refuse(
        socket,
        value ?? (typeof data === "string" && parseArguments(data)),
        toPublicError(thrown, { ...caller, env: this.#chat.env }),
      );
    }
  }

  #forget(socket: WebSocket): void {
    this.#subscribed.delete(socket);
    this.#aiSdkRequests.forget(socket);
    for (const onSocketClose of this.#chat.hooks.all("onSocketClose")) onSocketClose(socket);
  }

  #subscribe(socket: WebSocket, caller: Caller, cursor?: number): void {
    this.#subscribed.delete(socket);
    // What only staff see is in no event, so they always catch up by a snapshot.
    const missed = cursor === undefined || caller.staff ? undefined : this.#missedAfter(cursor);
    // An empty list is sent too: it tells the client that it has caught up.
    sendText(
      socket,
      missed
        ? eventsFrame(missed) || noEvents
        : JSON.stringify({ type: "snapshot", ...snapshotOf(this.#chat, caller) }),
    );
    socket.serializeAttachment({ caller, isSubscribed: true } satisfies SocketState);
    this.#subscribed.add(socket);
  }

  #missedAfter(given: number): JournalEvent[] | undefined {
    const { state, feed, journal } = this.#chat;
    feed.flush();
    const cursor = given || state.base;
    if (cursor < state.floor || cursor > feed.cursor) return undefined;
    const stored = journal.after(cursor, longestReplay);
    return stored && [...stored, ...feed.pending.filter((logged) => logged.cursor > cursor)];
  }
}

/** Answers a frame with an error: an `error` frame for a stock client, and a `nack` for any other. */
export function refuse(socket: WebSocket, frame: unknown, error: PerdureError): void {
  const { requestId, command } = isRecord(frame) ? frame : {};
  const id = isRecord(command) && typeof command.id === "string" ? command.id : undefined;
  const stock = typeof requestId === "string" && {
    type: "error",
    requestId,
    errorText: error.message,
    code: error.code,
    retryAfter: error.retryAfter,
  };
  sendText(socket, JSON.stringify(stock || { type: "nack", id, ...error.toJSON() }));
}

const noEvents = '{"type":"events","events":[]}';

function eventsFrame(batch: JournalEvent[]): string {
  const events = batch.flatMap(({ cursor, event }) => (event ? `{"cursor":${cursor},"event":${jsonOf(event)}}` : []));
  return events.length > 0 ? `{"type":"events","events":[${events.join(",")}]}` : "";
}
