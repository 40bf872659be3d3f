import type { Env } from "../models/settings.ts";
import type { ChatSummary, DailyUsage } from "../protocol/events.ts";
import type { Owner } from "../protocol/messages.ts";
import { isSameUser } from "../protocol/messages.ts";
import type { KnowledgeList } from "../protocol/passages.ts";
import { never } from "../support/deadlines.ts";
import { logError } from "../support/log.ts";
import { dayMs, today } from "./client/quotas.ts";
import type {
  ChatAddress,
  ChatReport,
  Collection,
  DumpCursor,
  Embedding,
  Item,
  Passage,
  QuotaUsage,
  StoreLine,
  UserSettings,
  UserStoreApi,
} from "./client/user-store-api.ts";
import { Erasure } from "./erasure.ts";
import { expireChats, retentionOf } from "./retention.ts";
import { dumpStore, restoreStore } from "./store-copy.ts";
import type { StoreFeature } from "./store-feature.ts";
import { PluginObjectHost } from "./store-feature.ts";
import type { StoreParts } from "./store-parts.ts";
import { openStore } from "./store-parts.ts";
import { countGuess } from "./token-guesses.ts";

const tokensToday = (count?: { day: number; tokens: number }) => (count?.day === today() ? count.tokens : 0);

/**
 * The Durable Object of one user: what they have beyond any one chat. Others of its class hold the site's knowledge, all
 * guests' usage, and the wrong guesses of `ADMIN_TOKEN`.
 */
export class BaseUserStore extends PluginObjectHost implements UserStoreApi {
  readonly #features: StoreFeature[];
  readonly #erasure = new Erasure({
    env: this.env,
    storage: this.ctx.storage,
    parts: () => this.#parts,
    finish: () => this.#eraseStore(),
  });
  #opened?: StoreParts;
  #wasSeen = false;

  constructor(ctx: DurableObjectState, env: Env, features: StoreFeature[]) {
    super(ctx, env, features);
    this.#features = features;
  }

  /** Opened on first use, as a plugin's object has tables of its own. */
  get #parts(): StoreParts {
    this.#opened ??= openStore(this.ctx.storage);
    return this.#opened;
  }

  markSeen(): void {
    if (this.#wasSeen || !this.#parts.values.get("owner")) return;
    this.#wasSeen = true;
    this.#inBackground(this.#catchUp());
  }

  hasData(): boolean {
    return this.#parts.db.exists;
  }

  jurisdiction(claimed?: string): string | undefined {
    const { values } = this.#parts;
    if (claimed !== undefined && values.get("jurisdiction") === undefined) values.set("jurisdiction", claimed);
    return values.get("jurisdiction");
  }

  dump(cursor?: DumpCursor): { lines: StoreLine[]; next?: DumpCursor } {
    return dumpStore(this.#parts, cursor);
  }

  restore(lines: StoreLine[]): number {
    return restoreStore(this.#beforeWrite(), lines);
  }

  passChallenge(): void {
    const { day, tokens } = this.quotaUsage();
    this.#beforeWrite().values.set("challenge", { day, tokens });
  }

  countGuess(address: string, wrongGuess?: string): number {
    return countGuess(this.#parts.values, address, wrongGuess);
  }

  putChat(owner: Owner, report: ChatReport): { isNamed: boolean; quotaUsage: QuotaUsage } {
    const { chats, values } = this.#beforeWrite();
    if (values.get("owner")) this.markSeen();
    else values.set("owner", { ...owner, knownTo: this.#features.flatMap(({ store }) => store?.name ?? []) });
    return { ...chats.put(report), quotaUsage: this.quotaUsage() };
  }

  reserveChat(id: string, most: number): boolean {
    return this.#parts.chats.reserve(id, most);
  }

  renameChat(id: string, title: string, isGenerated = false): boolean {
    const { chats, values } = this.#parts;
    const owner = values.get("owner");
    if (!chats.rename(id, title, isGenerated)) return false;
    for (const { store } of this.#features)
      if (store && owner) this.#inBackground(store.onRenamed(this.env, owner, id, title));
    return true;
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
    this.markSeen();
    return this.#parts.chats.list(limit, offset, query);
  }

  chatsAfter(id: string, limit: number): { id: string; name: string | null }[] {
    return this.#parts.chats.after(id, limit);
  }

  addUsage(added: Partial<Omit<DailyUsage, "day">>): void {
    this.#beforeWrite().chats.addUsage(added);
  }

  quotaUsage(): QuotaUsage {
    const { chats, values } = this.#parts;
    const [spent, challenge] = [values.get("spent"), values.get("challenge")];

    const challengedAtTokens = challenge && tokensToday(challenge);
    return { day: today(), tokens: tokensToday(spent) + chats.spentToday, chats: chats.count, challengedAtTokens };
  }

  /** It may follow an erasure, from a run that the erasure stopped, and must not undo it. */
  spend(tokens: number): QuotaUsage {
    const { values } = this.#parts.values.get("isErased") ? this.#parts : this.#beforeWrite();

    values.set("spent", { day: today(), tokens: tokens + tokensToday(values.get("spent")) });
    return this.quotaUsage();
  }

  overview(): UserSettings & { usage: DailyUsage[]; secrets: string[] } {
    this.markSeen();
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

  setSecret(name: string, sealed: string | undefined, replaces?: string): void {
    if (replaces !== undefined && this.getSecret(name) !== replaces) return;
    if (sealed !== undefined) this.#beforeWrite().db.write("REPLACE INTO secrets VALUES (?, ?)", name, sealed);
    else if (this.getSecret(name)) this.#parts.db.write("DELETE FROM secrets WHERE name = ?", name);
  }

  putItem(collection: Collection, item: Item): boolean {
    return this.#beforeWrite().index.put(collection, item);
  }

  removeItem(collection: Collection, id?: string): boolean {
    return this.#parts.index.remove(collection, id);
  }

  listItems(collection: Collection, limit: number): Passage[] {
    return this.#parts.index.list(collection, limit);
  }

  listKnowledge(limit: number, offset?: number, before?: number): KnowledgeList {
    return this.#parts.index.listKnowledge(limit, offset, before);
  }

  listPassages(collection: Collection): Passage[] {
    return this.#parts.index.all(collection);
  }

  search(collection: Collection, query: string, limit: number, embedding?: Embedding): Passage[] {
    return this.#parts.index.search(collection, query, limit, embedding);
  }

  erase(owner: Owner): Promise<void> {
    return this.#erasure.erase(owner);
  }

  /** Today's count of tokens stays until midnight, or erasing would be a way round the budget. */
  async #eraseStore(): Promise<void> {
    const { day, tokens } = this.quotaUsage();
    await this.#wipe();
    if (tokens === 0) return;
    this.#parts.values.set("spent", { day, tokens });
    this.#parts.values.set("isErased", true);
    await this.ctx.storage.setAlarm((day + 1) * dayMs);
  }

  override async alarm(): Promise<void> {
    const { values } = this.#parts;
    const erasing = values.get("erasing");
    if (erasing) return this.#erasure.eraseNextPage(erasing);
    if (values.get("isErased")) return this.#eraseStore();
    if (!(this.#wasSeen && (await this.#catchUp()))) await this.#expire();
  }

  /** Returns whether there is more to do, for which the alarm will ring. */
  async #catchUp(): Promise<boolean> {
    const first = this.#parts.values.get("owner");
    if (!first) return false;
    const { knownTo = [], ...owner } = first;
    const late = this.#features.flatMap(({ store }) => (store && !knownTo.includes(store.name) ? store : []));
    const hasMore = await Promise.all(late.map((store) => store.catchUp(this.env, owner, () => this.#parts)));
    if (hasMore.includes(true)) await this.ctx.storage.setAlarm(Date.now());
    return hasMore.includes(true);
  }

  /** Erases the chats that have been idle too long, and after a guest's last one the store itself. */
  async #expire(): Promise<void> {
    const { chats, values } = this.#parts;
    const [owner, retentionMs] = [values.get("owner"), retentionOf(this.ctx.id.name)];
    if (retentionMs === never) return;
    const next = owner ? await expireChats(this.env, owner, chats, retentionMs) : never;
    if (next !== never) return this.ctx.storage.setAlarm(next);
    const end = (this.#parts.values.get("quietFrom") ?? 0) + retentionMs;
    if (end > Date.now()) return this.ctx.storage.setAlarm(end);
    if (this.ctx.id.name?.startsWith("guest:")) await this.#wipe();
  }

  #inBackground(work: Promise<unknown>): void {
    this.ctx.waitUntil(
      work.catch((error) => logError("A plugin could not follow a user's store", error, { env: this.env })),
    );
  }

  async #wipe(): Promise<void> {
    await this.ctx.storage.deleteAll();
    this.#opened = undefined;
  }

  /** The parts, for a write that adds something. It makes sure that an alarm will come to erase it. */
  #beforeWrite() {
    const { chats, values } = this.#parts;
    const retentionMs = retentionOf(this.ctx.id.name);
    if (values.get("isErased")) values.set("isErased", null);
    if (retentionMs !== never && !values.get("erasing") && Date.now() >= (values.get("quietFrom") ?? 0)) {
      values.set("quietFrom", Date.now() + Math.min(retentionMs / 30, dayMs));
      this.ctx.storage.setAlarm(Math.min(Date.now(), chats.idlest(1)[0]?.activeAt ?? never) + retentionMs);
    }
    return this.#parts;
  }
}
