import { invalid, PerdureError } from "../protocol/errors.ts";
import type { ServerFrame } from "../protocol/events.ts";
import { backoff } from "../support/wait.ts";
import { baseUrl, type ClientOptions, chatPath, requestOnce, resolveToken, socketUrl } from "./api.ts";

export interface SocketOptions extends ClientOptions {
  chatId: string;
  /** A WebSocket class, for a runtime with no global one, such as Node 20. */
  WebSocket?: unknown;
  /** After this much silence the client pings, and after as much again it reconnects. Default: 10 s. */
  heartbeatMs?: number;
}

export interface SocketHandlers {
  onOpen(): void;
  onFrame(frame: ServerFrame): void;
  onDisconnect(): void;
  /** The server is reachable, but refuses this client. */
  onRefused(error: PerdureError): void;
}

export interface ReconnectingSocket {
  /** Does nothing while the socket is down. */
  send(frame: object): void;
  close(): void;
}

// A smaller drop in `bufferedAmount` proves nothing: the OS accepts that much even on a dead connection.
const largeUploadBytes = 16_384;
const openReadyState = 1;

/** A WebSocket that reconnects with a fresh token, and detects a dead connection with a heartbeat. */
export function openSocket(options: SocketOptions, handlers: SocketHandlers): ReconnectingSocket {
  const { heartbeatMs = 10_000 } = options;
  const Socket = (options.WebSocket ?? globalThis.WebSocket) as typeof WebSocket | undefined;
  if (!Socket) throw invalid('This runtime has no WebSocket. Pass one, such as that of "ws", as the option WebSocket.');
  const url = socketUrl(options, options.chatId);
  const page = globalThis as Partial<Pick<EventTarget, "addEventListener" | "removeEventListener">>;
  /** The current connection attempt. Late events from an earlier one are ignored. */
  let current: { socket?: WebSocket; wasOpen?: boolean; silentTicks: number; buffered: number } | undefined;
  let retryTimer: ReturnType<typeof setTimeout> | undefined;
  let failures = 0;
  let maxBackoffMs = 5000;
  let isClosed = false;

  function disconnect(): void {
    const socket = current?.socket;
    current = undefined;
    if (retryTimer) clearTimeout(retryTimer);
    socket?.close(1000);
  }

  function scheduleReconnect(): void {
    const handshakeFailed = !current?.wasOpen;
    disconnect();
    retryTimer = setTimeout(connect, backoff(failures++, 250, maxBackoffMs));
    handlers.onDisconnect();
    if (!handshakeFailed || isClosed) return;
    const report = (refusal?: PerdureError) => {
      // Back off further when refused, so that a forgotten tab does not use up the Worker's request quota.
      maxBackoffMs = refusal ? Math.min(maxBackoffMs * 1.5, 300_000) : 5000;
      if (refusal && !isClosed && !current?.wasOpen) handlers.onRefused(refusal);
    };
    diagnoseHandshake(options).then(report, () => {});
  }

  async function connect(): Promise<void> {
    disconnect();
    const attempt: NonNullable<typeof current> = { silentTicks: 0, buffered: 0 };
    current = attempt;
    const onLost = () => current === attempt && scheduleReconnect();
    try {
      const token = await resolveToken(options);
      if (current !== attempt) return;
      attempt.socket = new (Socket as typeof WebSocket)(url, ["perdure", `bearer.${token}`]);
    } catch {
      return void onLost();
    }
    attempt.socket.addEventListener("close", onLost);
    attempt.socket.addEventListener("error", onLost);
    attempt.socket.addEventListener("open", () => {
      attempt.wasOpen = true;
      if (current === attempt) handlers.onOpen();
    });
    attempt.socket.addEventListener("message", ({ data }) => {
      attempt.silentTicks = failures = 0;
      if (current === attempt && data !== "pong") handlers.onFrame(JSON.parse(data));
    });
  }

  const send = (text: string) => void (current?.socket?.readyState === openReadyState && current.socket.send(text));
  const heartbeat = setInterval(() => {
    if (!current) return;
    const buffered = current.socket?.bufferedAmount ?? 0;
    // A ping would queue behind a large upload, so the upload's progress counts as a heartbeat.
    current.silentTicks = current.buffered - buffered > largeUploadBytes ? 0 : current.silentTicks + 1;
    current.buffered = buffered;
    if (current.silentTicks > 2) scheduleReconnect();
    else if (current.silentTicks === 2) send("ping");
  }, heartbeatMs * 0.67);
  const reconnectNow = () => current?.wasOpen || connect();
  page.addEventListener?.("online", reconnectNow);
  connect();

  return {
    send: (frame) => send(JSON.stringify(frame)),
    close() {
      isClosed = true;
      clearInterval(heartbeat);
      page.removeEventListener?.("online", reconnectNow);
      disconnect();
    },
  };
}

/** A failed WebSocket handshake gives no reason, so this requests the same URL over HTTP to get the error. */
async function diagnoseHandshake(options: SocketOptions): Promise<PerdureError | undefined> {
  const probe = () =>
    requestOnce(options, chatPath(options.chatId, "/ws")).then(
      () => undefined,
      (error: PerdureError) => error,
    );
  const error = await probe();
  if (error?.code !== "NETWORK_ERROR") return error && error.status < 500 && error.status !== 426 ? error : undefined;
  // A CORS refusal looks like a network error. /health allows every origin, so if only it works, CORS is the cause.
  const { origin } = (globalThis as { location?: { origin: string } }).location ?? {};
  if (!origin || !(await fetch(`${baseUrl(options)}/health`)).ok || (await probe())?.code !== "NETWORK_ERROR")
    return undefined;
  const message = `The origin ${origin} is not allowed. Add it to the Worker's ALLOWED_ORIGINS.`;
  return new PerdureError("ORIGIN_NOT_ALLOWED", message);
}
