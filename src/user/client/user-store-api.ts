import type { ChatSummary, DailyUsage } from "../../protocol/events.ts";
import type { Owner, Usage } from "../../protocol/messages.ts";
import type { KnowledgeList, PassageText } from "../../protocol/passages.ts";

/** All that the list needs of a chat. Its totals are the chat's own, so one report makes up for any that were lost, apart from `spent`. */
export interface ChatReport extends ChatSummary {
  usage: Usage;
  activeAt: number;
  revision: number;
  /** The rows of searchable text that have changed. An empty text removes its row. */
  turns: { key: number; text: string }[];
  /** The run has just begun, and is likely to end before this is worth a row. */
  isEarly?: boolean;
  /** Tokens to count against the owner's budget. They count once for each `revision`. */
  spent?: number;
}

export interface ChatAddress {
  owner: Owner;
  chatId: string;
}

export type Collection = "memories" | "viewed" | "knowledge";

/** An embedding, quantised to int8. */
export interface Embedding {
  model: string;
  vector: Int8Array;
}

export interface Item {
  id: string;
  title: string;
  url?: string;
  /** When it was added. Default: now. */
  at?: number;
  hash?: string;
  source?: string;
  passages: (PassageText & { embedding?: Embedding })[];
}

export type Passage = { id: string; title: string; url: string | null; text: string; at: number };

export const capacity: Record<Collection, number> = { memories: 500, viewed: 2000, knowledge: 100_000 };

export interface UserSettings {
  /** Used only if the user has a key of their own. */
  model?: string;
  tabs?: { open: string[]; active?: string };
}

/** What one store has used up. `day` counts from 1970, in UTC. */
export interface QuotaUsage {
  day: number;
  tokens: number;
  chats: number;
  /** Set once the guest has passed Turnstile: how many of today's tokens they had used by then. */
  challengedAtTokens?: number;
}

/** What a user's Durable Object can be asked. It is declared here so that tools can use it, and be imported in Node. */
export interface UserStoreApi {
  putChat(owner: Owner, report: ChatReport): { isNamed: boolean; quotaUsage: QuotaUsage };
  renameChat(id: string, title: string, isGenerated?: boolean): boolean;
  /** The title, if a person or a model gave it. */
  nameOfChat(id: string): string | undefined;
  removeChat(id: string): void;
  /** Where the chats with this id went when their guest signed in, the latest first. A guest can use an id again. */
  forwardingAddressesOf(id: string): ChatAddress[];
  addForwardingAddress(id: string, address: ChatAddress): void;
  listChats(limit: number, offset: number, query?: string): { chats: ChatSummary[]; hasMore: boolean };
  /** Chats in the order of their ids, each with the title that a person or a model gave it. */
  chatsAfter(id: string, limit: number): { id: string; name: string | null }[];
  addUsage(added: Partial<Omit<DailyUsage, "day">>): void;
  /** Holds a place for a chat that is about to be reported. False if the user is at the limit. */
  reserveChat(id: string, most: number): boolean;
  quotaUsage(): QuotaUsage;
  spend(tokens: number): QuotaUsage;
  overview(): UserSettings & { usage: DailyUsage[]; secrets: string[] };
  settings(): UserSettings;
  changeSettings(change: { [NAME in keyof UserSettings]?: UserSettings[NAME] | null }): void;
  getSecret(name: string): string | undefined;
  /** With `replaces`, only if that is still the stored value. */
  setSecret(name: string, sealed: string | undefined, replaces?: string): void;
  passChallenge(): void;
  hasData(): boolean;
  /** The site's jurisdiction, which is `claimed` if none is stored yet. */
  jurisdiction(claimed?: string): string | undefined;
  /** A page of all that a backup keeps. `cursor` is the `next` of the page before. */
  dump(cursor?: DumpCursor): { lines: StoreLine[]; next?: DumpCursor };
  /** Adds what the store lacks, and returns how much that was. */
  restore(lines: StoreLine[]): number;
  /** False if the collection is full. */
  putItem(collection: Collection, item: Item): boolean;
  removeItem(collection: Collection, id?: string): boolean;
  listItems(collection: Collection, limit: number): Passage[];
  listKnowledge(limit: number, offset?: number, before?: number): KnowledgeList;
  /** Every passage of every item, oldest first. */
  listPassages(collection: Collection): Passage[];
  search(collection: Collection, query: string, limit: number, embedding?: Embedding): Passage[];
  /** Counts a wrong guess of `ADMIN_TOKEN`, if one is given. Returns the seconds for which the address must wait. */
  countGuess(address: string, wrongGuess?: string): number;
  /** Tells the store's features that the user is active. */
  markSeen(): void;
  /** Erases the user's chats, and then all else. */
  erase(owner: Owner): Promise<void>;
}

/** A row of one of a store's tables, or an item of a collection. */
export type StoreLine =
  | [table: "chats" | "usage" | "secrets" | "settings", row: Record<string, SqlStorageValue>]
  | [collection: Collection, item: Item];

/** Which table or collection, counted from 0, and the key after which to go on. */
export type DumpCursor = [section: number, after: string];
