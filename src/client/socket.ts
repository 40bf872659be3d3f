import ReconnectingWebSocket from "partysocket/ws";
import { invalid, PerdureError } from "../protocol/errors.ts";
import type { ServerFrame } from "../protocol/events.ts";
import { baseUrl, type ClientOptions, chatPath, requestOnce, tokenOf } from "./api.ts";

export interface SocketOptions extends ClientOptions {
  chatId: string;
  /** For a runtime with no global one, such as Node 20. */
  WebSocket?: unknown;
  /** After this long a silence the server is pinged, and after as long again the socket is replaced. Default: 10 s. */
  heartbeatMs?: number;
}

export interface SocketHandlers {
  onOpen(): void;
  onFrame(frame: ServerFrame): void;
  onDown(): void;
  /** The server is there, and will not have this client. */
  onRefused(error: PerdureError): void;
}

export interface LiveSocket {
  /** Does nothing while the socket is down. */
  send(frame: object): void;
  close(): void;
}

// Smaller frames leave the buffer for the operating system's whether or not the connection lives.
const largeUploadBytes = 16_384;

/** A socket that comes back by itself, with a fresh token each time, and notices when it has silently died. */
export function openSocket(options: SocketOptions, handlers: SocketHandlers): LiveSocket {
  const { WebSocket = globalThis.WebSocket, heartbeatMs = 10_000 } = options;
  if (!WebSocket)
    throw invalid('This runtime has no WebSocket. Pass one, such as that of "ws", as the option WebSocket.');
  const url = baseUrl(options).replace(/^http/, "ws") + chatPath(options.chatId, "/ws");
  // Each client has a pace of its own, so that those of a restarted server do not all return at once.
  const jitter = 0.5 + Math.random();
  const socket = new ReconnectingWebSocket(url, async () => ["perdure", `bearer.${await tokenOf(options)}`], {
    WebSocket,
    minReconnectionDelay: 250 * jitter,
    maxReconnectionDelay: 4000 * jitter,
    reconnectionDelayGrowFactor: 1.5,
    connectionTimeout: heartbeatMs,
    maxEnqueuedMessages: 0,
  });
  let silences = 0;
  let buffered = 0;
  let wasOpen = false;
  let isAsking = false;

  const heartbeat = setInterval(() => {
    // A pong cannot overtake a large upload, so one that is moving counts as a sign of life.
    if (socket.readyState !== socket.OPEN || buffered - socket.bufferedAmount > largeUploadBytes) silences = 0;
    else if (++silences > 2) socket.reconnect();
    else if (silences === 2) socket.send("ping");
    buffered = socket.bufferedAmount;
  }, heartbeatMs * 0.67);

  socket.onopen = () => {
    silences = 0;
    wasOpen = true;
    handlers.onOpen();
  };
  socket.onmessage = ({ data }) => {
    silences = 0;
    if (data !== "pong") handlers.onFrame(JSON.parse(data));
  };
  socket.onclose = async () => {
    if (!socket.shouldReconnect) return;
    handlers.onDown();
    const neverOpened = !wasOpen;
    wasOpen = false;
    if (!neverOpened || isAsking) return;
    isAsking = true;
    const refusal = await findRefusal(options).catch(() => undefined);
    isAsking = false;
    if (refusal && socket.shouldReconnect && !wasOpen) handlers.onRefused(refusal);
  };

  const page = globalThis as Partial<Pick<EventTarget, "addEventListener" | "removeEventListener">>;
  const hurry = () => socket.readyState !== socket.OPEN && socket.reconnect();
  page.addEventListener?.("online", hurry);
  return {
    send: (frame) => void (socket.readyState === socket.OPEN && socket.send(JSON.stringify(frame))),
    close() {
      clearInterval(heartbeat);
      page.removeEventListener?.("online", hurry);
      socket.close();
    },
  };
}

/** A failed handshake does not say why, so the same door is tried over HTTP. */
async function findRefusal(options: SocketOptions): Promise<PerdureError | undefined> {
  const knock = () =>
    requestOnce(options, "/api/chats?limit=1").then(
      () => undefined,
      (error: PerdureError) => error,
    );
  const error = await knock();
  if (error?.code !== "NETWORK_ERROR") return error && error.status < 500 ? error : undefined;
  // A browser hides a refusal by CORS. But /health answers everyone, so if only that works, it is the origin.
  const { origin } = (globalThis as { location?: { origin: string } }).location ?? {};
  if (!origin || !(await fetch(`${baseUrl(options)}/health`)).ok || (await knock())?.code !== "NETWORK_ERROR")
    return undefined;
  return new PerdureError(
    "ORIGIN_NOT_ALLOWED",
    `The origin ${origin} is not allowed. Add it to the Worker's ALLOWED_ORIGINS.`,
  );
}
