import type { Owner } from "../protocol/messages.ts";
import { Database } from "../support/database.ts";
import { ChatList } from "./chat-list.ts";
import type { ChatAddress, QuotaUsage, UserSettings } from "./client/user-store-api.ts";
import { KeyValueTable } from "./key-value-table.ts";
import { userMigrations } from "./schema.ts";
import { SearchIndex } from "./search/search-index.ts";
import type { Guesses } from "./token-guesses.ts";

/** A plugin adds its own by module augmentation. */
export interface StoredValues extends UserSettings {
  /**
   * Stored because expiring a chat needs its owner, and the store's name is only a hash. `knownTo` names the plugins
   * that were on when the first chat came.
   */
  owner: Owner & { knownTo?: string[] };
  /** Today's tokens that no chat's report carried. The rest are in the day's row of `usage`. */
  spent: Pick<QuotaUsage, "day" | "tokens">;
  /** No write has come after this time. It is set a little ahead, so that few writes have to move it. */
  quietFrom: number;
  /** Set while the store holds nothing but `spent`. */
  isErased: boolean;
  /** Set while the user's chats are being erased. */
  erasing: Owner;
  /** The day and its count of tokens when the guest last passed Turnstile. */
  challenge: { day: number; tokens: number };
  jurisdiction: string;
  guesses: Guesses[];
  [forwardingAddress: `moved:${string}`]: ChatAddress[];
}

export interface StoreParts {
  db: Database;
  chats: ChatList;
  index: SearchIndex;
  values: KeyValueTable<StoredValues>;
}

export function openStore(storage: DurableObjectStorage): StoreParts {
  const db = new Database(storage, userMigrations);
  return { db, chats: new ChatList(db), index: new SearchIndex(db), values: new KeyValueTable(db) };
}
