import type { Context } from "preact";
import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { ApiRequest } from "../../src/client/api.ts";
import { requestJson, requestOnce } from "../../src/client/api.ts";
import type { SocketOptions } from "../../src/client/socket.ts";
import type { StoredValue } from "../../src/client/storage.ts";
import { storedValue } from "../../src/client/storage.ts";
import type { StaffMember } from "../../src/protocol/staff.ts";
import { download } from "../components/download.ts";

/** What a person gave on the sign-in page. A site whose `authenticate` reads a cookie needs neither. */
export interface Credentials {
  token?: string;
  name?: string;
}

/** Kept for the tab alone, so that closing it signs out. */
export const storedCredentials: StoredValue<Credentials> = storedValue("sessionStorage", "console");

const workerUrl = new URL(".", import.meta.url).href;

// Headers and subprotocols take few characters, and `encodeURIComponent` leaves the brackets.
const encode = (text: string) => encodeURIComponent(text).replaceAll("(", "%28").replaceAll(")", "%29");

/** Makes the visitors' client speak to the routes for staff, which have the same shape under another path. */
export class StaffApi {
  readonly #credentials: Credentials;
  readonly #onSignedOut: () => void;

  constructor(credentials: Credentials, onSignedOut: () => void = () => {}) {
    this.#credentials = credentials;
    this.#onSignedOut = onSignedOut;
  }

  /** `path` is under `/api/admin`. */
  json<T>(path: string, init?: ApiRequest): Promise<T> {
    return requestJson(this.optionsFor(""), `/api/admin${path}`, init);
  }

  async upload(path: string, file: Blob): Promise<void> {
    const options = this.optionsFor("");
    const sendFile = (url: string, init: RequestInit) => (options.fetch ?? fetch)(url, { ...init, body: file });
    await requestOnce({ ...options, fetch: sendFile }, `/api/admin${path}`, { method: "PUT" });
  }

  async save(path: string, filename: string): Promise<void> {
    const response = await requestOnce(this.optionsFor(""), `/api/admin${path}`, { buffersBody: true });
    download(await response.blob(), filename);
  }

  /** Options under which a chat's routes lead to `/api/admin` and `path`. `onSocket` sees each socket as it is made. */
  optionsFor(path: string, onSocket?: (socket: WebSocket) => void): SocketOptions {
    const { token, name } = this.#credentials;
    const redirect = (url: string) => url.replace(/\/api\/chat\/[^/?]+/, `/api/admin${path}`);
    const protocols = ["perdure", token && `bearer.${encode(token)}`, name && `name.${encode(name)}`];
    return {
      ...{ url: workerUrl, chatId: "staff", token: token ?? "", retryMs: 3000 },
      fetch: async (url, init) => {
        const headers = new Headers(init.headers);
        if (!token) headers.delete("authorization");
        if (name) headers.set("x-staff-name", encode(name));
        const response = await fetch(redirect(url), { ...init, headers });
        if (response.status === 401) this.#onSignedOut();
        return response;
      },
      WebSocket: class extends WebSocket {
        constructor(url: string) {
          super(redirect(url), protocols.filter(Boolean) as string[]);
          onSocket?.(this);
        }
      },
    };
  }
}

export interface Session {
  api: StaffApi;
  me: StaffMember;
  signOut(): void;
}

export const SessionContext: Context<Session> = createContext(undefined as unknown as Session);

export function useSession(): Session {
  return useContext(SessionContext);
}
