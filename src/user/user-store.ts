import { DurableObject } from "cloudflare:workers";
import type { Env } from "../models/settings.ts";
import type { ChatSummary, DailyUsage } from "../protocol/events.ts";
import type { Owner } from "../protocol/messages.ts";
import { isSameUser } from "../protocol/messages.ts";
import { Database } from "../support/database.ts";
import { never } from "../support/deadlines.ts";
import { ChatList } from "./chat-list.ts";
import { dayMs, today } from "./client/quotas.ts";
import type {
  ChatAddress,
  ChatReport,
  Collection,
  Embedding,
  Item,
  Passage,
  QuotaUsage,
  UserSettings,
  UserStoreApi,
} from "./client/user-store-api.ts";
import { KeyValueTable } from "./key-value-table.ts";
import { expireChats, retentionOf } from "./retention.ts";
import { userMigrations } from "./schema.ts";
import { SearchIndex } from "./search-index.ts";

interface StoredValues extends UserSettings {
  /** Stored because expiring a chat needs its owner, and the store's name is only a hash. */
  owner: Owner;
  spent: Omit<QuotaUsage, "chats">;
  /** No write has come after this time. It is set a little ahead, so that few writes have to move it. */
  quietFrom: number;
  /** Set while the store holds nothing but `spent`. */
  isErased: boolean;
  [forwardingAddress: `moved:${string}`]: ChatAddress[];
}

/**
 * The Durable Object of one user: what they have beyond any one chat. Two more hold the site's knowledge and all
 * guests' usage.
 */
export class UserStore extends DurableObject<Env> implements UserStoreApi {
  #parts = this.#open();

  putChat(owner: Owner, report: ChatReport): { isNamed: boolean } {
    const { chats, values } = this.#beforeWrite();
    if (!values.get("owner")) values.set("owner", owner);
    return chats.put(report);
  }

  reserveChat(id: string, most: number): boolean {
    return this.#parts.chats.reserve(id, most);
  }

  renameChat(id: string, title: string, isGenerated = false): boolean {
    return this.#parts.chats.rename(id, title, isGenerated);
  }

  nameOfChat(id: string): string | undefined {
    return this.#parts.chats.nameOf(id);
  }

  removeChat(id: string): void {
    const { chats, values } = this.#parts;
    const { open = [], active } = values.get("tabs") ?? {};
    chats.remove(id);
    if (open.includes(id) || active === id)
      values.set("tabs", { open: open.filter((other) => other !== id), active: active === id ? undefined : active });
  }

  forwardingAddressesOf(id: string): ChatAddress[] {
    return this.#parts.values.get(`moved:${id}`) ?? [];
  }

  addForwardingAddress(id: string, address: ChatAddress): void {
    const isOther = ({ owner, chatId }: ChatAddress) => chatId !== address.chatId || !isSameUser(owner, address.owner);
    this.#beforeWrite().values.set(`moved:${id}`, [address, ...this.forwardingAddressesOf(id).filter(isOther)]);
  }

  listChats(limit: number, offset: number, query?: string): { chats: ChatSummary[]; hasMore: boolean } {
    return this.#parts.chats.list(limit, offset, query);
  }

  addUsage(added: Partial<Omit<DailyUsage, "day">>): void {
    this.#beforeWrite().chats.addUsage(added);
  }

  quotaUsage(): QuotaUsage {
    const { chats, values } = this.#parts;
    const spent = values.get("spent");
    return { day: today(), tokens: spent?.day === today() ? spent.tokens : 0, chats: chats.count };
  }

  /** It may follow an erasure, from a run that the erasure stopped, and must not undo it. */
  spend(tokens: number): QuotaUsage {
    const { day, tokens: before } = this.quotaUsage();
    const { values } = this.#parts.values.get("isErased") ? this.#parts : this.#beforeWrite();
    values.set("spent", { day, tokens: before + tokens });
    return this.quotaUsage();
  }

  overview(): UserSettings & { usage: DailyUsage[]; secrets: string[] } {
    const { db, chats } = this.#parts;
    const secrets = db.read<{ name: string }>("SELECT name FROM secrets").map(({ name }) => name);
    return { ...this.settings(), usage: chats.usage(), secrets };
  }

  settings(): UserSettings {
    const { values } = this.#parts;
    return { model: values.get("model"), tabs: values.get("tabs") };
  }

  changeSettings({ model, tabs }: { [NAME in keyof UserSettings]?: UserSettings[NAME] | null }): void {
    if (model !== undefined) this.#beforeWrite().values.set("model", model);
    if (tabs !== undefined) this.#beforeWrite().values.set("tabs", tabs);
  }

  getSecret(name: string): string | undefined {
    return this.#parts.db.read<{ sealed: string }>("SELECT sealed FROM secrets WHERE name = ?", name)[0]?.sealed;
  }

  setSecret(name: string, sealed: string | undefined): void {
    if (sealed !== undefined) this.#beforeWrite().db.write("REPLACE INTO secrets VALUES (?, ?)", name, sealed);
    else if (this.getSecret(name)) this.#parts.db.write("DELETE FROM secrets WHERE name = ?", name);
  }

  putItem(collection: Collection, item: Item): boolean {
    return this.#beforeWrite().index.put(collection, item);
  }

  removeItem(collection: Collection, id?: string): boolean {
    return this.#parts.index.remove(collection, id);
  }

  listItems(collection: Collection, limit: number, offset?: number): Passage[] {
    return this.#parts.index.list(collection, limit, offset);
  }

  search(collection: Collection, query: string, limit: number, embedding?: Embedding): Passage[] {
    return this.#parts.index.search(collection, query, limit, embedding);
  }

  /** Today's count of tokens stays until midnight, or erasing would be a way round the budget. */
  async erase(): Promise<void> {
    const { day, tokens } = this.quotaUsage();
    await this.#wipe();
    if (tokens === 0) return;
    this.#parts.values.set("spent", { day, tokens });
    this.#parts.values.set("isErased", true);
    await this.ctx.storage.setAlarm((day + 1) * dayMs);
  }

  /** Erases the chats that have been idle too long, and after a guest's last one the store itself. */
  override async alarm(): Promise<void> {
    const { chats, values } = this.#parts;
    if (values.get("isErased")) return this.erase();
    const [owner, retentionMs] = [values.get("owner"), retentionOf(this.ctx.id.name)];
    if (retentionMs === never) return;
    const next = owner ? await expireChats(this.env, owner, chats, retentionMs) : never;
    if (next !== never) return this.ctx.storage.setAlarm(next);
    const end = (this.#parts.values.get("quietFrom") ?? 0) + retentionMs;
    if (end > Date.now()) return this.ctx.storage.setAlarm(end);
    if (this.ctx.id.name?.startsWith("guest:")) await this.#wipe();
  }

  #open() {
    const db = new Database(this.ctx.storage, userMigrations);
    return { db, chats: new ChatList(db), index: new SearchIndex(db), values: new KeyValueTable<StoredValues>(db) };
  }

  async #wipe(): Promise<void> {
    await this.ctx.storage.deleteAll();
    this.#parts = this.#open();
  }

  /** The parts, for a write that adds something. It makes sure that an alarm will come to erase it. */
  #beforeWrite() {
    const { chats, values } = this.#parts;
    const retentionMs = retentionOf(this.ctx.id.name);
    if (values.get("isErased")) values.set("isErased", null);
    if (retentionMs !== never && Date.now() >= (values.get("quietFrom") ?? 0)) {
      values.set("quietFrom", Date.now() + Math.min(retentionMs / 30, dayMs));
      this.ctx.storage.setAlarm(Math.min(Date.now(), chats.idlest(1)[0]?.activeAt ?? never) + retentionMs);
    }
    return this.#parts;
  }
}
