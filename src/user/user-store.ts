import { DurableObject } from "cloudflare:workers";
import type { ChatSummary, DailyUsage } from "../protocol/events.ts";
import { Database } from "../storage/database.ts";
import { ChatList, type ChatReport } from "./chat-list.ts";
import { userMigrations } from "./schema.ts";
import { type Collection, type Embedding, type Item, type Passage, SearchIndex } from "./search-index.ts";

export interface UserSettings {
  /** Counts only together with the user's own key. */
  model?: string;
  tabs?: { open: string[]; active?: string };
}

/** The Durable Object of one user: what they have beyond any one chat. The site's knowledge has one of its own. */
export class UserStore extends DurableObject {
  #db = new Database(this.ctx.storage, userMigrations);
  #chats = new ChatList(this.#db);
  #index = new SearchIndex(this.#db);

  putChat(report: ChatReport): { needsWhole: boolean; isNamed: boolean } {
    return this.#chats.put(report);
  }

  renameChat(id: string, title: string, isGenerated = false): boolean {
    return this.#chats.rename(id, title, isGenerated);
  }

  removeChat(id: string): void {
    const { open = [], active } = this.settings().tabs ?? {};
    this.#chats.remove(id);
    if (open.includes(id) || active === id)
      this.changeSettings({
        tabs: { open: open.filter((other) => other !== id), active: active === id ? undefined : active },
      });
  }

  listChats(limit: number, offset: number, query?: string): { chats: ChatSummary[]; hasMore: boolean } {
    return this.#chats.list(limit, offset, query);
  }

  addUsage(added: Partial<Omit<DailyUsage, "day">>): void {
    this.#chats.addUsage(added);
  }

  overview(): UserSettings & { usage: DailyUsage[]; secrets: string[] } {
    const secrets = this.#db.read<{ name: string }>("SELECT name FROM secrets").map(({ name }) => name);
    return { ...this.settings(), usage: this.#chats.usage(), secrets };
  }

  settings(): UserSettings {
    return Object.fromEntries(
      this.#db
        .read<{ name: string; value: string }>("SELECT * FROM settings")
        .map(({ name, value }) => [name, JSON.parse(value) ?? undefined]),
    );
  }

  changeSettings(change: { [NAME in keyof UserSettings]?: UserSettings[NAME] | null }): void {
    for (const [name, value] of Object.entries(change))
      this.#db.write("REPLACE INTO settings VALUES (?, ?)", name, JSON.stringify(value ?? null));
  }

  getSecret(name: string): string | undefined {
    return this.#db.read<{ sealed: string }>("SELECT sealed FROM secrets WHERE name = ?", name)[0]?.sealed;
  }

  setSecret(name: string, sealed: string | undefined): void {
    if (sealed !== undefined) this.#db.write("REPLACE INTO secrets VALUES (?, ?)", name, sealed);
    else if (this.getSecret(name)) this.#db.write("DELETE FROM secrets WHERE name = ?", name);
  }

  putItem(collection: Collection, item: Item): boolean {
    return this.#index.put(collection, item);
  }

  removeItem(collection: Collection, id?: string): boolean {
    return this.#index.remove(collection, id);
  }

  listItems(collection: Collection, limit: number, offset?: number): Passage[] {
    return this.#index.list(collection, limit, offset);
  }

  search(collection: Collection, query: string, limit: number, embedding?: Embedding): Passage[] {
    return this.#index.search(collection, query, limit, embedding);
  }

  async erase(): Promise<void> {
    await this.ctx.storage.deleteAll();
    this.#db = new Database(this.ctx.storage, userMigrations);
    this.#chats = new ChatList(this.#db);
    this.#index = new SearchIndex(this.#db);
  }
}
