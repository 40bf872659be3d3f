import { logError } from "../models/redact.ts";
import { type ChatMessage, type Owner, textOf } from "../protocol/messages.ts";
import { userStoreOf } from "../user/user-store.ts";
import type { Chat } from "./chat.ts";

/** Keeps the owner's chat list in step, in order, and never in the way of a reply. */
export class Listing {
  readonly #chat: Chat;
  #listed: string;
  #updates: Promise<unknown> = Promise.resolve();
  address?: { owner: Owner; chatId: string };

  constructor(chat: Chat) {
    this.#chat = chat;
    this.#listed = this.#key();
  }

  /** Resolves when the list has all that has happened so far. */
  update(): Promise<unknown> {
    const { address } = this;
    const { state, env } = this.#chat;
    if (!address || this.#key() === this.#listed) return this.#updates;
    this.#listed = this.#key();
    const summary = { id: address.chatId, status: state.status, updatedAt: Date.now(), title: this.#title() };
    this.#updates = this.#updates
      .then(async () => (await userStoreOf(env, address.owner)).putChat(summary))
      .catch((error) => logError("The chat list was not updated", error, env));
    return this.#updates;
  }

  #key(): string {
    const { status, head, floor } = this.#chat.state;
    return `${status} ${head} ${floor}`;
  }

  #title(): string {
    const first = this.#chat.tree.firstAfter(0, "user");
    return first ? titleOf(this.#chat.load(first).message) : "";
  }
}

function titleOf(message: ChatMessage): string {
  const text = textOf(message) || (message.parts.find((part) => part.type === "file")?.filename ?? "");
  const line = text.slice(0, 1000).replace(/\s+/g, " ").trim();
  return (line.length > 80 ? `${line.slice(0, 79).replace(/\s+\S*$/, "")}…` : line).toWellFormed();
}
