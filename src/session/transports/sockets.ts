import { isAllowed } from "../../access/policy.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import { parseArguments } from "../../agent/tools/tool-input.ts";
import { invalid, type PerdureError } from "../../protocol/errors.ts";
import type { Ack, ServerFrame } from "../../protocol/events.ts";
import { isRecord } from "../../protocol/is-record.ts";
import { isSameUser } from "../../protocol/messages.ts";
import type { ParsedCommand } from "../../protocol/parse-command.ts";
import { parseFrame } from "../../protocol/parse-frame.ts";
import { toPublicError } from "../../support/log.ts";
import type { Chat } from "../chat.ts";
import { checkAccess } from "../check-access.ts";
import { parseFrameText } from "../client-body.ts";
import { readCommand } from "../commands/execute-command.ts";
import { isWithThisStaffMember } from "../staff/handover.ts";
import { recordsBackTo, staffViewOf } from "../staff/staff-view.ts";
import { jsonOf } from "../store/event-feed.ts";
import type { JournalEvent } from "../store/journal.ts";
import { AiSdkSocketRequests } from "./ai-sdk/socket-requests.ts";
import { sendText } from "./send-text.ts";
import { SocketRegistry, type SocketState } from "./socket-registry.ts";
import { snapshotOf } from "./views.ts";
import { receiveAudio, startVoiceCall } from "./voice-call.ts";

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
  #headShownToStaff: number;

  constructor(chat: Chat, execute: Execute, open: Iterable<WebSocket>) {
    this.#chat = chat;
    this.#execute = execute;
    this.#headShownToStaff = chat.state.head;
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
      value = typeof data === "string" ? parseFrameText(data, this.#chat.limits) : data;
      if (value instanceof ArrayBuffer && receiveAudio(this.#chat, socket, value)) return;
      if (isRecord(value) && value.type === "voice")
        return await startVoiceCall(this.#chat, this.#execute, socket, caller, value);
      if (isRecord(value) && value.type === "typing" && this.#chat.staff) return this.#showTyping(caller);
      if (typeof data !== "string") throw invalid("A frame must be JSON text, not binary.");
      const frame = parseFrame(value);
      if (frame.type === "subscribe") this.#subscribe(socket, caller, frame.cursor);
      else if (frame.type === "command")
        reply({ type: "ack", ...(await this.#execute(caller, readCommand(this.#chat, frame.command))) });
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
    if (this.#chat.voiceCall?.socket === socket) this.#chat.voiceCall.end("closed");
  }

  #showTyping(caller: Caller): void {
    checkAccess(this.#chat, caller, "serve");
    const isOther = ({ user, staff }: Caller) => !staff || !isSameUser(user, caller.user);
    if (isWithThisStaffMember(this.#chat, caller))
      this.broadcast(() => ({ type: "typing", name: caller.staff?.name }), isOther);
  }

  /** Call it after each commit. What only staff see is in no event, so they get it anew for the messages that may have changed. */
  updateStaff(): void {
    const chat = this.#chat;
    const makeFrame = () => ({ type: "staff-view", ...staffViewOf(chat, recordsBackTo(chat, this.#headShownToStaff)) });
    this.broadcast(makeFrame, (caller) => isAllowed(caller, "serve"));
    this.#headShownToStaff = chat.state.head;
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
