import {
  type ChatConnection,
  type ChatState,
  type ClientOptions,
  type Command,
  connectChat,
  type ErrorCode,
  type NumberedEvent,
} from "perdure/client";
import { newId } from "../../src/protocol/ids.ts";
import { actionOf, isToolPart, textOf, type UserPart } from "../../src/protocol/messages.ts";
import type { HostPage, PanelHost } from "../loader/contract.ts";
import { actionHandlers } from "./actions.ts";
import { fetchActiveChat, saveActiveChat } from "./active-chat.ts";
import { Draft } from "./draft.ts";
import { describePage } from "./page-context.ts";
import { adoptGuestChat, lastGuestChat, openUserStorage, type UserStorage } from "./user-storage.ts";

export interface DisplayedError {
  message: string;
  code?: string;
}

/** One panel's state and the user's operations on it. The components only draw it. */
export class Controller {
  connection?: ChatConnection;
  draft: Draft = new Draft();
  /** The error shown above the composer, such as a refused command. */
  error?: DisplayedError;
  selection = "";
  /** Counters of ended replies and sent messages. Components use them as effect dependencies. */
  replyCount = 0;
  sendCount = 0;
  userStorage?: UserStorage;
  readonly page: HostPage;
  readonly host: PanelHost;
  readonly redraw: () => void;
  #ready: Promise<unknown> = Promise.resolve();
  #target?: { key: string; token: unknown };
  #isClosed = false;

  constructor(page: HostPage, host: PanelHost, redraw: () => void) {
    this.page = page;
    this.host = host;
    this.redraw = redraw;
  }

  get clientOptions(): ClientOptions {
    const token = () => (typeof this.page.token === "function" ? this.page.token() : this.page.token);
    const { url, share } = this.host.options();
    return { url, token, share };
  }

  /** Connects, or reconnects if the host page has changed the user, agent or chat. */
  update(): void {
    this.connection?.checkCalls();
    const { url, agent, chatId, share } = this.host.options();
    const target = { key: JSON.stringify([url, agent, chatId, share]), token: this.page.token };
    const isSameChat = target.key === this.#target?.key;
    if (isSameChat && target.token === this.#target?.token) return;
    this.#target = target;
    this.#ready = openUserStorage(this.clientOptions, agent)
      .then(async (storage) => {
        const adopted = !storage.isGuest && !share ? await adoptGuestChat(this.clientOptions) : undefined;
        // The last fallback is the chat that the user has open on another device.
        const initialChatId =
          chatId ??
          adopted ??
          storage.tabChat.get() ??
          storage.lastChat.get() ??
          (target.token ? await fetchActiveChat(this.clientOptions) : undefined);
        const isUnchanged = isSameChat && storage.key === this.userStorage?.key && !this.connection?.state.error;
        if (target !== this.#target || isUnchanged) return;
        this.userStorage = storage;
        this.openChat(initialChatId);
      })
      .catch((error) => {
        this.#target = undefined;
        this.setError(error);
      });
  }

  openChat(chatId: string = newId("chat")): void {
    const { userStorage, page } = this;
    if (!userStorage || this.#isClosed) return;
    const { agent, chatId: fixedChatId } = this.host.options();
    const previous = this.connection;
    const connection = connectChat({
      ...this.clientOptions,
      chatId,
      agent,
      storage: userStorage.storage,
      tools: () => page.tools,
      actions: () => actionHandlers(page, this.host),
    });
    // Text and files entered before the first chat opened stay in that chat's draft.
    Object.assign(this, { connection, error: undefined, draft: previous ? new Draft() : this.draft });
    this.draft.persistTo(userStorage.draft(chatId));
    previous?.close();
    if (!fixedChatId) for (const stored of [userStorage.tabChat, userStorage.lastChat]) stored.set(chatId);
    if (!fixedChatId && page.token) saveActiveChat(this.clientOptions, chatId);
    let last = connection.state;
    connection.subscribe((state, events) => {
      if (connection === this.connection) this.#onStateChange(chatId, last, state, events);
      last = state;
    });
    this.redraw();
  }

  /** Sends `text`, or else the draft. A refused message goes back into the draft. */
  async send(text?: string): Promise<void> {
    this.update();
    const parts: UserPart[] = text === undefined ? this.draft.take() : [{ type: "text", text }];
    await this.#ready;
    const { draft } = this;
    this.sendCount++;
    try {
      const id = newId("msg");
      const { agent } = this.host.options();
      await this.command({ type: "send", id, message: { id, parts }, agent, context: this.takeContext() });
      if (this.userStorage?.isGuest) lastGuestChat(this.clientOptions).set(this.connection?.chatId);
      this.page.emit("send", { chatId: this.connection?.chatId ?? "", text: textOf({ parts }) });
    } catch (error) {
      // If the user has switched chats, the message is still in the old chat's outbox, so it is not restored.
      if (draft === this.draft) draft.restore(parts);
      throw error;
    }
  }

  /** Sends a command. If it is refused, the error is both shown and thrown. */
  async command(command: Command): Promise<void> {
    const { connection } = this;
    if (!connection) throw new Error("The chat is not connected.");
    const startsTurn = command.type === "edit" || command.type === "regenerate";
    this.setError(undefined);
    await connection.command(startsTurn ? { context: this.takeContext(), ...command } : command).catch((error) => {
      if (connection === this.connection) this.setError(error);
      throw error;
    });
  }

  /** Like `command`, but never throws. For buttons, where showing the error is enough. */
  tryCommand(command: Command): void {
    this.command(command).catch(() => {});
  }

  setError(error: DisplayedError | undefined): void {
    this.error = error;
    if (error) this.#emitError(error);
    this.redraw();
  }

  #emitError({ message: error, code = "INTERNAL_ERROR" }: DisplayedError): void {
    console.error(`[perdure] ${error}`);
    this.page.emit("error", { error, code: code as ErrorCode });
  }

  close(): void {
    const { connection } = this;
    this.#isClosed = true;
    this.connection = undefined;
    connection?.close();
  }

  takeContext(): Record<string, unknown> {
    const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
    const builtIn = { timeZone, ...(this.host.options().pageContext !== false && describePage(this.selection)) };
    this.selection = "";
    return { ...builtIn, ...this.page.context };
  }

  #onStateChange(chatId: string, last: ChatState, state: ChatState, events: NumberedEvent[]): void {
    if (state.error && state.error.message !== last.error?.message) this.#emitError(state.error);
    const hasEnded =
      events.some(({ event }) => event.type === "finish") || (last.status === "running" && state.status !== "running");
    const message = hasEnded && state.messages.findLast(({ metadata }) => metadata?.finishedAt);
    if (message) {
      this.replyCount++;
      if (!this.host.isOpen) this.host.markUnread?.();
      this.page.emit("reply", { chatId, message });
      const { error } = message.metadata ?? {};
      if (error) this.#emitError({ message: error.error, code: error.code });
      for (const call of message.parts.filter(isToolPart)) {
        const action = actionOf(call);
        if (action && action !== "openLink" && !actionHandlers(this.page, this.host)[action])
          console.warn(`[perdure] The action "${action}" has no handler here.`);
      }
    }
    this.redraw();
  }
}
