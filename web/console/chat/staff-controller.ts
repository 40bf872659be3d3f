import type { ClientOptions } from "perdure/client";
import { connectChat } from "perdure/client";
import type { SocketOptions } from "../../../src/client/socket.ts";
import type { StoredValue } from "../../../src/client/storage.ts";
import { storedValue } from "../../../src/client/storage.ts";
import { newId } from "../../../src/protocol/ids.ts";
import type { StaffView } from "../../../src/protocol/staff.ts";
import type { HostPage } from "../../loader/contract.ts";
import { ChatController } from "../../panel/chat-controller.ts";
import { Draft } from "../../panel/draft.ts";
import { tabStorage } from "../../panel/user-storage.ts";
import type { Session } from "../session.ts";

// The widget shows a person as typing for 5 s after each frame.
const typingIntervalMs = 2500;

const noHostPage: HostPage = { context: {}, tools: {}, actions: {}, renderers: {}, emit() {} };

/** One chat as staff see it. What they write is a reply to the visitor, or a note for each other. */
export class StaffController extends ChatController {
  readonly chatKey: string;
  view?: StaffView;
  /** A draft each, so that a note cannot go out as a reply. */
  readonly #drafts = { reply: new Draft(), note: new Draft() };
  readonly #writes: StoredValue<"reply" | "note">;
  readonly #options: SocketOptions;
  #socket?: WebSocket;
  #typedAt = 0;

  constructor({ api, me }: Session, chatKey: string, redraw: () => void) {
    super(noHostPage, document, redraw);
    const options = api.optionsFor(`/chats/${chatKey}`, (socket) => {
      this.#socket = socket;
      socket.addEventListener("message", ({ data }) => data !== "pong" && this.#addToView(JSON.parse(data)));
    });
    this.#options = {
      ...options,
      fetch: async (url, init) => {
        const response = await (options.fetch ?? fetch)(url, init);
        if (response.ok && url.includes("/messages?")) this.#addToView(await response.clone().json());
        return response;
      },
    };

    const scope = `console ${me.issuer} ${me.id} ${chatKey}`;
    this.#writes = storedValue("sessionStorage", `${scope} writes`);
    for (const [kind, draft] of Object.entries(this.#drafts))
      draft.persistTo(storedValue("sessionStorage", `${scope} ${kind}`));
    this.draft = this.#drafts[this.writes];
    this.chatKey = chatKey;
    this.connection = connectChat({ ...this.#options, storage: tabStorage(scope) });
    this.connection.subscribe(redraw);
  }

  get clientOptions(): ClientOptions {
    return this.#options;
  }

  get writes(): "reply" | "note" {
    return this.#writes.get() ?? "reply";
  }

  choose(writes: "reply" | "note"): void {
    this.#writes.set(writes);
    this.draft = this.#drafts[writes];
    this.redraw();
  }

  async send(): Promise<void> {
    const { draft, writes: type } = this;
    const parts = draft.take();
    if (parts.length === 0) return;
    this.sendCount++;
    this.#typedAt = 0;
    const id = newId("msg");
    await this.command({ type, id, message: { id, parts } }).catch(() => draft.restore(parts));
    this.redraw();
  }

  showTyping(): void {
    const isOpen = this.#socket?.readyState === WebSocket.OPEN;
    if (this.writes !== "reply" || !isOpen || Date.now() - this.#typedAt < typingIntervalMs) return;
    this.#typedAt = Date.now();
    this.#socket?.send('{"type":"typing"}');
  }

  #addToView({ notes, withheld, request, summary, privateState }: Partial<StaffView>): void {
    if (!notes || !request) return;
    this.view = { notes, request, summary, privateState, withheld: { ...this.view?.withheld, ...withheld } };
    this.redraw();
  }
}
