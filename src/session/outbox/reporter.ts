import type { Env } from "../../models/settings.ts";
import type { Plugin } from "../../plugin-api/plugin.ts";
import type { ChatAddress, Usage } from "../../protocol/messages.ts";
import { logError } from "../../support/log.ts";
import { withDeadline } from "../../support/wait.ts";
import type { ListAnswer } from "../../user/chat-list.ts";
import { cacheUsage } from "../../user/client/quotas.ts";
import { userStoreOf } from "../../user/client/stores.ts";
import type { Chat } from "../chat.ts";
import type { Receiver } from "./outbox.ts";
import { needsOf, overviewOf } from "./overview.ts";
import { deliveryTimeoutMs, QueueReceiver } from "./queue-receiver.ts";
import { searchTextOf, unindexedKeysOf } from "./search-rows.ts";

/** A list outside the chat that is kept in step with it: its owner's, or a plugin's. */
interface Destination {
  /** Of its queue in the outbox. */
  name: string;
  /** Changes whenever the list must hear of the chat. */
  versionOf(chat: Chat): unknown[];
  put(chat: Chat): Promise<void>;
  /** What `remove` is to get. It is made in the transaction that erases the chat. */
  describeRemoval(chat: Chat): object;
  remove(removal: never, env: Env): Promise<unknown>;
}

const retryRow = JSON.stringify({ type: "report" });
// Just before each renewal of the watchdog, which delivers what has become due.
const beatMs = 3500;
const rowsPerReport = 100;

/**
 * Tells one list of the chat. A report has the chat as it stands, so it needs a row in the outbox only once it has failed.
 * A removal always has one, and goes before any report of a new chat with the same id.
 */
export class Reporter implements Receiver {
  readonly #chat: () => Chat;
  readonly #destination: Destination;
  readonly #queue: Receiver;
  #sentVersion?: string;
  #isSending = false;

  constructor(chat: () => Chat, destination: Destination) {
    this.#chat = chat;
    this.#destination = destination;
    this.#queue = new QueueReceiver<{ type: string }>(chat, {
      name: destination.name,
      deliver: (item) => (item.type === "report" ? this.#send() : destination.remove(item as never, chat().env)),
    });
  }

  get dueAt(): number {
    return this.#isSending || this.#hasNews() ? 0 : this.#queue.dueAt;
  }

  /** Call it as the object wakes: with no crash before that, the list has the chat as it is. */
  markCurrent(): void {
    this.#sentVersion = this.#version();
  }

  markStale(): void {
    this.#sentVersion = undefined;
  }

  /** Call it in the transaction that erases the chat. */
  queueRemoval(): void {
    const chat = this.#chat();
    const { name, describeRemoval } = this.#destination;
    chat.outbox.removeAll(name, retryRow);
    chat.outbox.add(name, JSON.stringify({ type: "remove", ...describeRemoval(chat) }));
    this.markStale();
  }

  async deliverNext(): Promise<void> {
    if (!this.#hasNews()) return this.#queue.deliverNext();
    const chat = this.#chat();
    const { name } = this.#destination;
    this.#isSending = true;
    await withDeadline({ ms: deliveryTimeoutMs }, () => this.#send())
      .then(
        () =>
          chat.outbox.first(name)?.body === retryRow && chat === this.#chat() && chat.outbox.removeAll(name, retryRow),
        (error) => {
          logError(`Delivery to ${name} failed, and will be tried again`, error, chat.logScope);
          if (chat === this.#chat() && !chat.outbox.first(name)) chat.outbox.add(name, retryRow);
        },
      )
      .finally(() => {
        this.#isSending = false;
      });
  }

  #hasNews(): boolean {
    const { state, outbox } = this.#chat();
    const { body = retryRow } = outbox.first(this.#destination.name) ?? {};
    return state.home !== undefined && body === retryRow && this.#version() !== this.#sentVersion;
  }

  async #send(): Promise<void> {
    const chat = this.#chat();
    this.markCurrent();
    if (chat.state.home) await this.#destination.put(chat);
  }

  #version(): string {
    const chat = this.#chat();
    const { status, head, revision, home } = chat.state;
    // Tokens count when a run ends, and when a title is made after that.
    const tokens = status === "running" ? 0 : chat.state.usage.totalTokens;
    return home ? JSON.stringify([status, head, revision, tokens, chat.name, this.#destination.versionOf(chat)]) : "";
  }
}

/** How many times a run has outlasted the watchdog. Before the first, it is likely to end before it is worth a row. */
function beatsOf({ state, reply, isSuspended }: Chat): number {
  return state.status === "running" && !isSuspended
    ? Math.floor((Date.now() - (reply?.message.metadata?.createdAt ?? 0)) / beatMs)
    : -1;
}

function removalOf(chat: Chat): { address: ChatAddress; usage: Usage } {
  return { address: chat.state.home as ChatAddress, usage: chat.state.usage };
}

/** `onListed` gets the store's answer. */
export function ownersList(onListed: (chat: Chat, answer: ListAnswer) => void): Destination {
  let sentRevision: number | undefined;
  return {
    name: "chat-list",
    versionOf: (chat) => [beatsOf(chat) === 0, Math.floor(unindexedKeysOf(chat).length / rowsPerReport)],
    async put(chat) {
      const { owner, chatId: id, generation, name, title, status, usage, updatedAt } = overviewOf(chat);
      const { revision = 0, activeAt = 0 } = chat.state;
      const unindexed = unindexedKeysOf(chat);
      const keys = unindexed.slice(0, rowsPerReport);
      const answer = await userStoreOf(chat.env, owner).chats.put({
        ...{ id, generation, title, isNamed: name !== undefined, status, usage, revision, activeAt, updatedAt },
        turns: keys.map((key) => ({ key, text: searchTextOf(chat, key) })),
        counted: chat.receipts.get("arrived", "")?.counted,
        isEarly: beatsOf(chat) === 0,
        spent: revision === sentRevision ? 0 : chat.unreportedTokens.take(),
      });
      sentRevision = revision;
      cacheUsage(owner, answer.quotaUsage);
      unindexed.splice(0, keys.length);
      onListed(chat, answer);
    },
    describeRemoval: removalOf,
    remove: ({ address, usage }: ReturnType<typeof removalOf>, env) =>
      userStoreOf(env, address.owner).chats.remove(address.chatId, usage),
  };
}

export function pluginsList(list: NonNullable<Plugin["list"]>): Destination {
  return {
    name: list.name,
    versionOf(chat) {
      const { queue, handover, ratings, plugins } = chat.state;
      return [beatsOf(chat), queue.length, needsOf(chat), handover, ratings, plugins];
    },
    put: (chat) => list.put(chat.handle),
    describeRemoval: (chat) => list.describeRemoval(chat.handle),
    remove: list.remove,
  };
}

/** The names of the plugins' lists. */
export function listsOf(plugins: Plugin[]): string[] {
  return plugins.flatMap(({ list }) => list?.name ?? []);
}
