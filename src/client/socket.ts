import { invalid, PerdureError } from "../protocol/errors.ts";
import type { ServerFrame } from "../protocol/events.ts";
import { backoff } from "../protocol/wait.ts";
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
const open = 1;

/** A socket that comes back by itself, with a fresh token each time, and notices when it has silently died. */
export function openSocket(options: SocketOptions, handlers: SocketHandlers): LiveSocket {
  const { heartbeatMs = 10_000 } = options;
  const Socket = (options.WebSocket ?? globalThis.WebSocket) as typeof WebSocket | undefined;
  if (!Socket) throw invalid('This runtime has no WebSocket. Pass one, such as that of "ws", as the option WebSocket.');
  const url = baseUrl(options).replace(/^http/, "ws") + chatPath(options.chatId, "/ws");
  const page = globalThis as Partial<Pick<EventTarget, "addEventListener" | "removeEventListener">>;
  /** The current try. What an earlier one still reports is ignored. */
  let link: { socket?: WebSocket; wasOpen?: boolean; silences: number; buffered: number } | undefined;
  let retry: ReturnType<typeof setTimeout> | undefined;
  let failures = 0;
  let longestWaitMs = 5000;
  let isClosed = false;

  function hangUp(): void {
    const socket = link?.socket;
    link = undefined;
    if (retry) clearTimeout(retry);
    socket?.close(1000);
  }

  function fail(): void {
    const wasRefused = !link?.wasOpen;
    hangUp();
    retry = setTimeout(connect, backoff(failures++, 250, longestWaitMs));
    handlers.onDown();
    if (!wasRefused || isClosed) return;
    const report = (refusal?: PerdureError) => {
      // A forgotten tab that the server will never admit must not use up its requests.
      longestWaitMs = refusal ? Math.min(longestWaitMs * 1.5, 300_000) : 5000;
      if (refusal && !isClosed && !link?.wasOpen) handlers.onRefused(refusal);
    };
    findRefusal(options).then(report, () => {});
  }

  async function connect(): Promise<void> {
    hangUp();
    const own: NonNullable<typeof link> = { silences: 0, buffered: 0 };
    link = own;
    const lose = () => link === own && fail();
    try {
      const token = await tokenOf(options);
      if (link !== own) return;
      own.socket = new (Socket as typeof WebSocket)(url, ["perdure", `bearer.${token}`]);
    } catch {
      return void lose();
    }
    own.socket.addEventListener("close", lose);
    own.socket.addEventListener("error", lose);
    own.socket.addEventListener("open", () => {
      own.wasOpen = true;
      if (link === own) handlers.onOpen();
    });
    own.socket.addEventListener("message", ({ data }) => {
      own.silences = failures = 0;
      if (link === own && data !== "pong") handlers.onFrame(JSON.parse(data));
    });
  }

  const send = (text: string) => void (link?.socket?.readyState === open && link.socket.send(text));
  const heartbeat = setInterval(() => {
    if (!link) return;
    const buffered = link.socket?.bufferedAmount ?? 0;
    // A pong cannot overtake a large upload, so one that is moving counts as a sign of life.
    link.silences = link.buffered - buffered > largeUploadBytes ? 0 : link.silences + 1;
    link.buffered = buffered;
    if (link.silences > 2) fail();
    else if (link.silences === 2) send("ping");
  }, heartbeatMs * 0.67);
  const hurry = () => link?.wasOpen || connect();
  page.addEventListener?.("online", hurry);
  connect();

  return {
    send: (frame) => send(JSON.stringify(frame)),
    close() {
      isClosed = true;
      clearInterval(heartbeat);
      page.removeEventListener?.("online", hurry);
      hangUp();
    },
  };
}

/** A failed handshake does not say why, so the same door is tried over HTTP. */
async function findRefusal(options: SocketOptions): Promise<PerdureError | undefined> {
  const knock = () =>
    requestOnce(options, chatPath(options.chatId, "/ws")).then(
      () => undefined,
      (error: PerdureError) => error,
    );
  const error = await knock();
  if (error?.code !== "NETWORK_ERROR") return error && error.status < 500 && error.status !== 426 ? error : undefined;
  // A browser hides a refusal by CORS. But /health answers everyone, so if only that works, it is the origin.
  const { origin } = (globalThis as { location?: { origin: string } }).location ?? {};
  if (!origin || !(await fetch(`${baseUrl(options)}/health`)).ok || (await knock())?.code !== "NETWORK_ERROR")
    return undefined;
  return new PerdureError(
    "ORIGIN_NOT_ALLOWED",
    `The origin ${origin} is not allowed. Add it to the Worker's ALLOWED_ORIGINS.`,
  );
}
