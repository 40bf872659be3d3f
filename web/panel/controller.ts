import type { ChatMessage } from "perdure/client";
import { type ChatState, type ClientOptions, type Command, connectChat, type NumberedEvent } from "perdure/client";
import type { ChatConnection } from "../../src/client/connection.ts";
import { newId } from "../../src/protocol/ids.ts";
import { actionOf, isToolPart, textOf, type UserPart } from "../../src/protocol/messages.ts";
import type { HostPage, PanelHost } from "../loader/contract.ts";
import { actionHandlers } from "./actions.ts";
import { fetchActiveChat, saveActiveChat } from "./active-chat.ts";
import { chatInAddress, isStandalone } from "./address.ts";
import { awaited } from "./beside-page.ts";
import type { DisplayedError } from "./chat-controller.ts";
import { ChatController } from "./chat-controller.ts";
import { Draft } from "./draft.ts";
import { loadLazyModule } from "./load-lazy-module.ts";
import { localeOf } from "./locale.ts";
import { describePage } from "./page-context.ts";
import { adoptGuestChat, lastGuestChat, openUserStorage, type UserStorage } from "./user-storage.ts";

/** A visitor's panel: who they are, which of their chats is open, and what the host page is told. */
export class Controller extends ChatController {
  userStorage?: UserStorage;
  unreadReply?: ChatMessage;
  readonly host: PanelHost;
  #ready: Promise<unknown> = Promise.resolve();
  #target?: { key: string; token: unknown };
  #isClosed = false;
  #challenge?: Promise<void>;

  constructor(page: HostPage, host: PanelHost, redraw: () => void) {
    super(page, host.root, redraw);
    this.host = host;
  }

  get clientOptions(): ClientOptions {
    const token = () => (typeof this.page.token === "function" ? this.page.token() : this.page.token);
    const { url, share } = this.host.options();
    return { url, token, share };
  }

  /** Connects, or reconnects if the host page has changed the user, agent or chat. */
  update(): void {
    this.connection?.checkCalls();
    this.#noteWhatIsUnread();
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
          (isStandalone(this.host.options()) ? chatInAddress().chatId : undefined) ??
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
        if (target !== this.#target) return;
        // Nobody knows who is there now, so what the last person saw must go.
        super.close();
        Object.assign(this, {
          userStorage: undefined,
          lastReply: undefined,
          draft: this.userStorage ? new Draft() : this.draft,
        });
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

  override command(command: Command): Promise<void> {
    const startsTurn = command.type === "edit" || command.type === "regenerate";
    return super.command(startsTurn ? { context: this.takeContext(), ...command } : command);
  }

  protected override async deliver(connection: ChatConnection, command: Command): Promise<unknown> {
    try {
      return await connection.command(command);
    } catch (error) {
      if ((error as DisplayedError).code !== "CHALLENGE_REQUIRED") throw error;
      this.#challenge ??= loadLazyModule("turnstile")
        .then(({ passChallenge }) => passChallenge(this.clientOptions, this.host.root.host))
        .finally(() => {
          this.#challenge = undefined;
        });
      await this.#challenge;
      return connection.command(command);
    }
  }

  override close(): void {
    this.#isClosed = true;
    super.close();
  }

  takeContext(): Record<string, unknown> {
    const { timeZone } = Intl.DateTimeFormat().resolvedOptions();
    const builtIn = {
      timeZone,
      locale: localeOf(this.host.options(), this.host.root.host),
      ...(this.host.options().pageContext !== false && describePage(this.selection)),
    };
    this.selection = "";
    return { ...builtIn, ...this.page.context };
  }

  /** Kept in the tab's storage, so that a reply which comes on a later page is marked too. */
  #noteWhatIsUnread(): void {
    const { host, connection } = this;
    if (!host.close || connection?.state.connection !== "open") return;
    const { status, mode = "agent", tasks, messages } = connection.state;
    if (host.isOpen) awaited.set(status === "running" || mode !== "agent" || tasks ? 1 : undefined);
    const last = messages.at(-1);
    const isUnread = !host.isOpen && awaited.get() && status !== "running" && last?.role === "assistant";
    this.unreadReply = isUnread ? last : undefined;
    if (isUnread) host.markUnread?.();
  }

  #onStateChange(chatId: string, last: ChatState, state: ChatState, events: NumberedEvent[]): void {
    if (state.error && state.error.message !== last.error?.message) this.emitError(state.error);
    const hasEnded =
      events.some(({ event }) => event.type === "finish") || (last.status === "running" && state.status !== "running");
    if (state.messages.length === 0) this.lastReply = undefined;
    this.#noteWhatIsUnread();
    const byStaff = lastByStaff(state);
    const isNewByStaff = last.connection !== "connecting" && byStaff && byStaff.id !== lastByStaff(last)?.id;
    const message = isNewByStaff
      ? byStaff
      : hasEnded && state.messages.findLast(({ metadata }) => metadata?.finishedAt);
    if (message) {
      this.lastReply = message;
      if (!this.host.isOpen) awaited.set(1);
      this.#noteWhatIsUnread();
      this.page.emit("reply", { chatId, message });
      const { error } = message.metadata ?? {};
      if (error) this.emitError({ message: error.error, code: error.code });
      for (const call of message.parts.filter(isToolPart)) {
        const action = actionOf(call);
        if (action && action !== "openLink" && !actionHandlers(this.page, this.host)[action])
          console.warn(`[perdure] The action "${action}" has no handler here.`);
      }
    }
    this.redraw();
  }
}

function lastByStaff({ messages, queue }: ChatState): ChatMessage | undefined {
  return [...messages.slice(-3), ...queue].findLast(({ metadata }) => metadata?.author?.isStaff);
}
