import { listablePartsOf } from "../../agent/record/passed-input.ts";
import { textOf } from "../../protocol/messages.ts";
import { never } from "../../support/deadlines.ts";
import { cacheUsage } from "../../user/client/quotas.ts";
import { userStoreOf } from "../../user/client/user-store-of.ts";
import type { Chat } from "../chat.ts";
import type { Receiver } from "./outbox.ts";
import { searchTextOf, unindexedKeysOf } from "./search-rows.ts";

// A store that stays broken must not keep every chat awake. The chat's next change tries again.
const maxFailures = 20;
const rowsPerReport = 100;
const messagesTriedForTitle = 5;
// Just before the watchdog's first renewal, which delivers what has become due.
const earlyMs = 3500;

/** Keeps the owner's chat list in step with the chat. Each report has the chat as it stands, so it needs no rows of its own. */
export class ChatListReceiver implements Receiver {
  readonly #chat: Chat;
  #reportedVersion: string;
  #reportedRevision: number;

  #failed?: { version: string; count: number };

  constructor(chat: Chat) {
    this.#chat = chat;
    this.#reportedVersion = this.#version();
    this.#reportedRevision = chat.state.revision ?? 0;
  }

  get dueAt(): number {
    const version = this.#version();
    const isGivenUp = this.#failed?.version === version && this.#failed.count >= maxFailures;
    return this.#chat.state.home && version !== this.#reportedVersion && !isGivenUp ? 0 : never;
  }

  markStale(): void {
    this.#reportedVersion = "";
  }

  async deliverNext(): Promise<void> {
    const chat = this.#chat;
    const { home, status, usage, revision = 0, activeAt = 0 } = chat.state;
    if (!home) return;
    const version = this.#version();
    const unindexed = unindexedKeysOf(chat);
    const keys = unindexed.slice(0, rowsPerReport);
    const turns = keys.map((key) => ({ key, text: searchTextOf(chat, key) }));

    const report = {
      id: home.chatId,
      title: firstQuestionOf(chat, 80),
      status,
      usage,
      revision,
      activeAt,
      updatedAt: chat.journal.lastWriteAt(),
      turns,
      isEarly: this.#isEarly(),
      spent: revision === this.#reportedRevision ? 0 : chat.unreportedTokens.take(),
    };

    // Counted as a failure in advance, as the call may throw. Success clears it.
    this.#failed = { version, count: (this.#failed?.count ?? 0) + 1 };
    const { isNamed, quotaUsage } = await (await userStoreOf(chat.env, home.owner)).putChat(home.owner, report);
    this.#failed = undefined;
    this.#reportedRevision = revision;

    cacheUsage(home.owner, quotaUsage);
    unindexed.splice(0, keys.length);
    if (unindexed.length === 0) this.#reportedVersion = version;
    for (const onListed of chat.hooks.all("onListed")) onListed({ isNamed });
  }

  #version(): string {
    const { status, head, revision } = this.#chat.state;
    return `${status} ${head} ${revision} ${this.#isEarly()}`;
  }

  #isEarly(): boolean {
    const chat = this.#chat;
    return chat.state.status === "running" && Date.now() < (chat.reply?.message.metadata?.createdAt ?? 0) + earlyMs;
  }
}

/** The start of the first user's message that may be shown. */
export function firstQuestionOf(chat: Chat, length: number): string {
  for (let tries = 0, key = 0; tries < messagesTriedForTitle; tries++) {
    const node = chat.tree.firstAfter(key, "user");
    if (!node) break;
    key = node.key;
    const parts = listablePartsOf(chat.load(node));
    if (parts.length === 0) continue;
    const text = textOf({ parts }) || (parts.find((part) => part.type === "file")?.filename ?? "");
    const line = text.slice(0, 1000).replace(/\s+/g, " ").trim();
    return (line.length > length ? `${line.slice(0, length - 1).replace(/\s+\S*$/, "")}…` : line).toWellFormed();
  }
  return "";
}
