import { errorOfResponse, invalid, PerdureError } from "../protocol/errors.ts";
import type { ChatSummary } from "../protocol/events.ts";
import { newGuestToken } from "../protocol/ids.ts";
import { backoff, sleep } from "../support/wait.ts";
import { storedValue } from "./storage.ts";

export interface ClientOptions {
  /** The Worker, such as `https://chat.example.com`. Default: the page's own origin. */
  url?: string;
  /** A function is called for every request and reconnect. Default: a guest token, kept in `localStorage`. */
  token?: string | (() => string | undefined | Promise<string | undefined>);
  /** A share token, to reach another person's chat. */
  share?: string;
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
  /** For how long to keep trying while the server cannot be reached, in milliseconds. Default: two minutes. */
  retryMs?: number;
}

export interface ApiRequest {
  method?: string;
  body?: unknown;
  headers?: Record<string, string>;
  signal?: AbortSignal;
  /** Reads the whole body before returning, so that a connection lost in mid-body fails the request. */
  buffersBody?: boolean;
}

export function baseUrl({ url }: ClientOptions): string {
  const pageOrigin = (globalThis as { location?: { origin: string } }).location?.origin;
  if (!pageOrigin && !/^https?:\/\//.test(url ?? ""))
    throw invalid('"url" must be the Worker\'s address, such as http://localhost:8787.');
  return new URL(url || "/", pageOrigin).href.replace(/(\/api\/chat)?\/*$/, "");
}

/** This browser's or process's guest token for a Worker, made on first use. */
export function guestToken(options: Pick<ClientOptions, "url"> = {}): string {
  const stored = storedValue<string>("localStorage", `guest:${baseUrl(options)}`);
  const token = stored.get() ?? newGuestToken();
  if (token !== stored.get()) stored.set(token);
  return token;
}

export async function resolveToken(options: ClientOptions): Promise<string> {
  const { token, share } = options;
  return (share ? `${share}~` : "") + ((typeof token === "function" ? await token() : token) ?? guestToken(options));
}

export function chatPath(id: string, rest = ""): string {
  return `/api/chat/${encodeURIComponent(id)}${rest}`;
}

export function socketUrl(options: ClientOptions, chatId: string): string {
  return baseUrl(options).replace(/^http/, "ws") + chatPath(chatId, "/ws");
}

/** One attempt at a request. Anything but success throws a `PerdureError`. */
export async function requestOnce(options: ClientOptions, path: string, request: ApiRequest = {}): Promise<Response> {
  const { body, signal, method = body === undefined ? "GET" : "POST" } = request;
  const url = baseUrl(options) + path;
  const headers = {
    authorization: `Bearer ${await resolveToken(options)}`,
    ...(body !== undefined && { "content-type": "application/json" }),
    ...request.headers,
  };
  const send = options.fetch ?? fetch;
  const attempt = async () => {
    const response = await send(url, { method, headers, signal, body: JSON.stringify(body) });
    return request.buffersBody ? new Response(await response.blob(), response) : response;
  };
  const response = await attempt().catch(() => {
    signal?.throwIfAborted();
    throw new PerdureError("NETWORK_ERROR", `The server at ${baseUrl(options)} could not be reached.`);
  });
  if (response.ok) return response;
  throw await errorOfResponse(response);
}

/** Retries for as long as the server cannot be reached, up to `retryMs`. The request must be idempotent. */
export async function request(options: ClientOptions, path: string, init: ApiRequest = {}): Promise<Response> {
  const deadline = Date.now() + (options.retryMs ?? 120_000);
  for (let failures = 0; ; failures++) {
    try {
      return await requestOnce(options, path, init);
    } catch (error) {
      const code = error instanceof PerdureError ? error.code : undefined;
      // A Durable Object that restarts, as in a deploy, fails its in-flight requests with INTERNAL_ERROR.
      const isTransient =
        code === "NETWORK_ERROR" || code === "UNAVAILABLE" || (code === "INTERNAL_ERROR" && failures < 2);
      if (!isTransient || Date.now() >= deadline) throw error;
      await sleep(((error as PerdureError).retryAfter ?? 0) * 1000 + backoff(failures, 250, 3000), init.signal);
    }
  }
}

export async function requestJson<T>(options: ClientOptions, path: string, init?: ApiRequest): Promise<T> {
  return (await request(options, path, { ...init, buffersBody: true })).json() as Promise<T>;
}

/** The caller's chats, the most recently changed first. */
export function listChats(
  options: ClientOptions & { limit?: number; offset?: number; query?: string } = {},
): Promise<{ chats: ChatSummary[]; hasMore: boolean }> {
  const { limit, offset, query } = options;
  const path = `/api/chats?limit=${limit ?? ""}&offset=${offset ?? ""}&q=${encodeURIComponent(query ?? "")}`;
  return requestJson(options, path);
}

/** Downloads a file that a message refers to. Other URLs are refused, so that the token cannot leak. */
export async function loadFile(options: ClientOptions, url: string): Promise<Blob> {
  if (!isStoredFile(url)) throw invalid("That is not the address of a file in a chat.");
  // The address may begin with the Worker's prefix, which `options.url` has too.
  return (await request(options, url.slice(url.lastIndexOf("/api/chat/")), { buffersBody: true })).blob();
}

export function isStoredFile(url: string): boolean {
  return /^(\/[^/\\]+)*\/api\/chat\/[\w.:@-]+\/files\/\w+$/.test(url);
}

/** Stops a chat and erases it. */
export async function deleteChat(options: ClientOptions & { chatId: string }): Promise<void> {
  await requestJson(options, chatPath(options.chatId), { method: "DELETE" });
}
