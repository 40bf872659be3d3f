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
import type { Frame, Page } from "../loader/contract.ts";
import { actionsOf } from "./actions.ts";
import { Draft } from "./draft.ts";
import { adoptGuestChat, guestChatAt, type Memory, memoryOf } from "./identity.ts";
import { activeElsewhere, noteOpen } from "./open-tabs.ts";
import { describePage } from "./page-context.ts";

export interface Problem {
  message: string;
  code?: string;
}

/** One panel's state, and all that the person can do to it. The components only draw it. */
export class Controller {
  connection?: ChatConnection;
  draft: Draft = new Draft();
  /** The last thing that was refused. */
  problem?: Problem;
  selection = "";
  /** Counts replies that have ended and messages that were sent, so that views can react to each once. */
  endings = 0;
  sends = 0;
  memory?: Memory;
  readonly page: Page;
  readonly frame: Frame;
  readonly changed: () => void;
  #ready: Promise<unknown> = Promise.resolve();
  #connected?: { key: string; token: unknown };
  #isClosed = false;

  constructor(page: Page, frame: Frame, changed: () => void) {
    this.page = page;
    this.frame = frame;
    this.changed = changed;
  }

  get access(): ClientOptions {
    const token = () => (typeof this.page.token === "function" ? this.page.token() : this.page.token);
    const { url, share } = this.frame.options();
    return { url, token, share };
  }

  /** Connects, or connects anew if the page now names another person, agent or chat. */
  update(): void {
    this.connection?.checkCalls();
    const { url, agent, chatId, share } = this.frame.options();
    const wanted = { key: JSON.stringify([url, agent, chatId, share]), token: this.page.token };
    const isSameChat = wanted.key === this.#connected?.key;
    if (isSameChat && wanted.token === this.#connected?.token) return;
    this.#connected = wanted;
    this.#ready = memoryOf(this.access, agent)
      .then(async (memory) => {
        const adopted = !memory.isGuest && !share ? await adoptGuestChat(this.access) : undefined;
        // On a device that has no chat yet, the one that is open elsewhere.
        const known =
          chatId ??
          adopted ??
          memory.tabChat.get() ??
          memory.lastChat.get() ??
          (wanted.token ? await activeElsewhere(this.access) : undefined);
        if (
          wanted !== this.#connected ||
          (isSameChat && memory.key === this.memory?.key && !this.connection?.state.error)
        )
          return;
        this.memory = memory;
        this.openChat(known);
      })
      .catch((error) => {
        this.#connected = undefined;
        this.report(error);
      });
  }

  openChat(chatId: string = newId("chat")): void {
    const { memory, page } = this;
    if (!memory || this.#isClosed) return;
    const { agent, chatId: fixed } = this.frame.options();
    const before = this.connection;
    const connection = connectChat({
      ...this.access,
      chatId,
      agent,
      storage: memory.storage,
      tools: () => page.tools,
      actions: () => actionsOf(page, this.frame),
    });
    // What was written or attached before the first chat was known belongs to it.
    Object.assign(this, { connection, problem: undefined, draft: before ? new Draft() : this.draft });
    this.draft.keepIn(memory.draft(chatId));
    before?.close();
    if (!fixed) for (const kept of [memory.tabChat, memory.lastChat]) kept.set(chatId);
    if (!fixed && page.token) noteOpen(this.access, chatId);
    let last = connection.state;
    connection.subscribe((state, events) => {
      if (connection === this.connection) this.#hear(chatId, last, state, events);
      last = state;
    });
    this.changed();
  }

  /** Sends the draft, or a text. What the server refuses goes back into the draft. */
  async send(text?: string): Promise<void> {
    this.update();
    const parts: UserPart[] = text === undefined ? this.draft.take() : [{ type: "text", text }];
    await this.#ready;
    const { draft } = this;
    this.sends++;
    try {
      const id = newId("msg");
      await this.command({
        type: "send",
        id,
        message: { id, parts },
        agent: this.frame.options().agent,
        context: this.takeContext(),
      });
      if (this.memory?.isGuest) guestChatAt(this.access).set(this.connection?.chatId);
      this.page.emit("send", { chatId: this.connection?.chatId ?? "", text: textOf({ parts }) });
    } catch (error) {
      // A message that was only waiting when its chat was left is still in that chat's outbox.
      if (draft === this.draft) draft.putBack(parts);
      throw error;
    }
  }

  /** A refusal is shown to the person, and thrown too. */
  async command(command: Command): Promise<void> {
    const { connection } = this;
    if (!connection) throw new Error("The chat is not connected.");
    const isTurn = command.type === "edit" || command.type === "regenerate";
    this.report(undefined);
    await connection.command(isTurn ? { context: this.takeContext(), ...command } : command).catch((error) => {
      if (connection === this.connection) this.report(error);
      throw error;
    });
  }

  /** For buttons, which have nothing to add to what the person is shown. */
  try(command: Command): void {
    this.command(command).catch(() => {});
  }

  report(problem: Problem | undefined): void {
    this.problem = problem;
    if (problem) this.#tellHost(problem);
    this.changed();
  }

  #tellHost({ message: error, code = "INTERNAL_ERROR" }: Problem): void {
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
    const own = { timeZone, ...(this.frame.options().pageContext !== false && describePage(this.selection)) };
    this.selection = "";
    return { ...own, ...this.page.context };
  }

  #hear(chatId: string, last: ChatState, state: ChatState, events: NumberedEvent[]): void {
    if (state.error && state.error.message !== last.error?.message) this.#tellHost(state.error);
    const hasEnded =
      events.some(({ event }) => event.type === "finish") || (last.status === "running" && state.status !== "running");
    const message = hasEnded && state.messages.findLast(({ metadata }) => metadata?.finishedAt);
    if (message) {
      this.endings++;
      if (!this.frame.isOpen) this.frame.markUnread?.();
      this.page.emit("reply", { chatId, message });
      const { error } = message.metadata ?? {};
      if (error) this.#tellHost({ message: error.error, code: error.code });
      for (const call of message.parts.filter(isToolPart)) {
        const action = actionOf(call);
        if (action && action !== "openLink" && !actionsOf(this.page, this.frame)[action])
          console.warn(`[perdure] The action "${action}" has no handler here.`);
      }
    }
    this.changed();
  }
}
