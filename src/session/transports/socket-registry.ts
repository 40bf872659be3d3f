import type { Caller } from "../../agent/record/internal-event.ts";
import { PerdureError } from "../../protocol/errors.ts";
import type { Limits } from "../../protocol/limits.ts";
import { never } from "../../support/deadlines.ts";

/** What a socket keeps while the object hibernates. */
export interface SocketState {
  caller: Caller;
  isSubscribed?: boolean;
}

export const closeCodes = { deleted: 4000, expired: 4001, revoked: 4003, restarted: 1012 } as const;

export function tooManyReaders(limits: Limits): PerdureError {
  const text = `A chat can have ${limits.socketsPerChat} connections at most. Close one, or try again later.`;
  return new PerdureError("RATE_LIMITED", text, 10);
}

/** Who has a socket open, and until when their token lets them. */
export class SocketRegistry {
  readonly #open = new Map<WebSocket, Caller>();
  readonly #onLeave: (socket: WebSocket) => void;
  #nextExpiry?: number;

  constructor(onLeave: (socket: WebSocket) => void) {
    this.#onLeave = onLeave;
  }

  get size(): number {
    return this.#open.size;
  }

  get nextExpiry(): number {
    this.#nextExpiry ??= this.#open.values().reduce((at, caller) => Math.min(at, expiryOf(caller)), never);
    return this.#nextExpiry;
  }

  /** Throws if the chat has too many sockets. Those of share holders do not count against the owner. */
  checkRoom({ share }: Caller, limits: Limits): void {
    if (this.size < limits.socketsPerChat) return;
    const own = [...this.#open.values()].filter((caller) => !caller.share);
    if (share || own.length >= limits.socketsPerChat) throw tooManyReaders(limits);
  }

  /** Undefined for a socket that has been closed. Its frames may still be arriving. */
  callerOf(socket: WebSocket): Caller | undefined {
    return this.#open.get(socket);
  }

  add(socket: WebSocket, caller: Caller): void {
    this.#nextExpiry = Math.min(this.nextExpiry, expiryOf(caller));
    this.#open.set(socket, caller);
  }

  remove(socket: WebSocket): void {
    const caller = this.callerOf(socket);
    if (caller && expiryOf(caller) === this.#nextExpiry) this.#nextExpiry = undefined;
    this.#open.delete(socket);
    this.#onLeave(socket);
  }

  close(code: number, reason: string, which: (caller: Caller) => boolean = () => true): void {
    for (const [socket, caller] of [...this.#open]) {
      if (!which(caller)) continue;
      this.remove(socket);
      if (socket.readyState === WebSocket.OPEN) socket.close(code, reason);
    }
  }

  /** An alarm does this on time. It is asked before each frame too, in case the alarm is late. */
  closeExpired(): void {
    const now = Date.now();
    if (this.nextExpiry <= now)
      this.close(closeCodes.expired, "The token has expired.", (caller) => expiryOf(caller) <= now);
  }
}

function expiryOf({ client }: Caller): number {
  return client?.expiresAt ?? never;
}
