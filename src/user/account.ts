import type { Env } from "../models/settings.ts";
import type { Plugin } from "../plugin-api/plugin.ts";
import type { Fate, RestoreTerms } from "../protocol/backup.ts";
import type { DailyUsage } from "../protocol/events.ts";
import { firstCursorAt } from "../protocol/ids.ts";
import type { Owner, User } from "../protocol/messages.ts";
import { askSession, callerFor } from "../session/call-session.ts";
import { listsOf } from "../session/outbox/reporter.ts";
import { Database } from "../storage/database.ts";
import { dayMs, never, today } from "../support/deadlines.ts";
import { logError } from "../support/log.ts";
import { limitsOf } from "../support/server-settings.ts";
import { adoptPage } from "./adoption.ts";
import { ChatList, chatsPerPage } from "./chat-list.ts";
import { directoryOf, userStoreOf } from "./client/stores.ts";
import { KeyValueTable } from "./key-value-table.ts";
import { userFormat } from "./migrations.ts";
import { Profile, type UserSettings } from "./profile.ts";
import { SearchIndex } from "./search/search-index.ts";
import { StoreCopies } from "./store-copies.ts";
import { UsageTable } from "./usage-table.ts";

/** What a user's object can be asked, by part. */
export interface UserParts {
  account: Pick<Account, "erase" | "fateSince" | "beginAdoption" | "endAdoption" | "isBeingAdopted" | "overview">;
  chats: ChatList;
  usage: UsageTable;
  profile: Profile;
  /** Memories and viewed pages. */
  library: SearchIndex;
  copies: StoreCopies;
}

/** The intents and times by which the alarm knows what to do. */
interface Values {
  /** The object's name is only a hash. `knownTo` has the plugins' lists that were on when the first chat came. */
  owner: Owner & { knownTo?: string[] };
  isInDirectory: true;
  /** No write has come after this time. It is set a little ahead, so that few writes have to move it. */
  quietFrom: number;
  /** Set while the user is being erased. `since` is missing before format 3. */
  erasing: Owner & { since?: number };
  /** Set while the store holds nothing but today's count of tokens and `erasedAt`. */
  isErased: boolean;
  /** Kept for a while, so that a chat whose first report comes late is erased too. */
  erasedAt: number;
  /** Set while a guest's things move to a user. */
  adoption: { user: User; isLocal: boolean };
  /** When the last adoption began. */
  adoptedAt: number;
  /** The id of the last chat that has been asked to report to a new list, or `true` once all have. */
  indexedUpTo: string | true;
}

const watchdogMs = 5000;
const retryMs = 30_000;
const lateReportsMs = 3_600_000;

/** The life of a user's object: it enters the directory, may be adopted, and expires or is erased. Each goes on after a crash. */
export class Account {
  readonly #ctx: DurableObjectState;
  readonly #env: Env;
  readonly #plugins: Plugin[];
  #db!: Database;
  #values!: KeyValueTable<Values>;
  #parts!: UserParts;
  /** As the last call has named them. */
  #caller?: Owner;
  #erasure?: PromiseWithResolvers<void>;
  /** An erasure waits for it, or it could enter the user in the directory again. */
  #entering?: Promise<void>;

  constructor(ctx: DurableObjectState, env: Env, plugins: Plugin[]) {
    this.#ctx = ctx;
    this.#env = env;
    this.#plugins = plugins;
    this.#open();
  }

  partsFor(owner: Owner): UserParts {
    const isFirstCall = !this.#caller;
    this.#caller = owner;
    // A crash has cut the erasure short. Until it ends, the user's chats can still be read.
    if (isFirstCall && this.#values.get("erasing")) void this.#ctx.storage.setAlarm(Date.now());
    // An older release may have stored this user, or one without a plugin that is on now.
    if (isFirstCall && this.#db.exists && !this.#values.get("isErased") && !this.#values.get("erasing")) {
      if (!this.#values.get("owner")) this.beforeWrite();
      else this.#catchUpInBackground();
    }
    return this.#parts;
  }

  /** Call it before a write that adds something. It makes sure that a backup finds the user, and that an alarm will come to erase it. */
  beforeWrite(): void {
    const values = this.#values;
    const isNew = !values.get("owner") && this.#caller !== undefined;
    if (values.get("erasing")) return;
    if (isNew) {
      values.set("isErased", null);
      values.set("owner", { ...(this.#caller as Owner), knownTo: listsOf(this.#plugins) });
    }
    const retentionMs = this.#retentionMs;
    const isQuiet = retentionMs !== never && Date.now() >= (values.get("quietFrom") ?? 0);
    if (isQuiet) values.set("quietFrom", Date.now() + Math.min(retentionMs / 30, dayMs));
    if (isNew || isQuiet) this.#setAlarm();
    if (isNew) this.#catchUpInBackground();
  }

  overview(): UserSettings & { usage: DailyUsage[]; secrets: string[] } {
    const { profile, usage } = this.#parts;
    return { ...profile.settings(), usage: usage.days(), secrets: profile.secretNames() };
  }

  wasErasedAfter(generation: number): boolean {
    return generation < firstCursorAt(this.#values.get("erasedAt") ?? 0);
  }

  /** Why the user's part of a backup, or one chat of it, must not come back. */
  async fateSince(
    { madeAt, includesErased }: RestoreTerms,
    chat?: { id: string; birth: number },
  ): Promise<Fate | undefined> {
    if (chat && this.#parts.profile.hasMoved(chat.id, chat.birth)) return "moved";
    if (this.#values.get("erasing")) return "erased";
    const erasedAt = includesErased ? undefined : await directoryOf(this.#env).erasedAt(this.#caller as Owner);
    if (erasedAt !== undefined && erasedAt >= madeAt) return "erased";
    // Its memories and keys are with the user now.
    return !chat && (this.#values.get("adoptedAt") ?? -1) >= madeAt ? "moved" : undefined;
  }

  /** False if the guest has nothing. */
  beginAdoption(adoption: Values["adoption"]): boolean {
    if (!this.#values.get("owner") || this.#values.get("erasing")) return false;
    this.#values.set("adoption", adoption);
    this.#values.set("adoptedAt", Date.now());
    this.#setAlarm();
    return true;
  }

  endAdoption(): void {
    this.#values.set("adoption", null);
    this.#setAlarm();
  }

  isBeingAdopted(): boolean {
    return this.#values.get("adoption") !== undefined;
  }

  /** Resolves when all is gone. Once begun, it goes on after any failure or reset. */
  erase(): Promise<void> {
    const owner = this.#caller as Owner;
    // A guest who has nothing must not cost the directory a row.
    if (owner.kind === "guest" && !this.#db.exists) return this.#noteErasure(Date.now(), 0);
    if (this.#erasure) return this.#erasure.promise;
    this.#erasure = Promise.withResolvers();
    const { promise } = this.#erasure;
    this.#values.set("erasing", { ...owner, since: Date.now() });
    void this.#eraseNextPage();
    return promise;
  }

  async alarm(): Promise<void> {
    const values = this.#values;
    if (values.get("erasing")) return this.#eraseNextPage();
    if (values.get("isErased")) return this.#wipe();
    const { knownTo: _lists, ...owner } = values.get("owner") ?? ({} as Values["owner"]);
    // Set beforehand, as the platform gives up on an alarm that crashes a few times.
    await this.#ctx.storage.setAlarm(Date.now() + retryMs);
    try {
      const adoption = values.get("adoption");
      const hasMore = adoption
        ? (await adoptPage(this.#env, owner, adoption.user, adoption.isLocal)).hasMore
        : await this.#catchUp();
      if (hasMore) await this.#ctx.storage.setAlarm(Date.now());
      else if (!adoption) await this.#expire(owner.id === undefined ? undefined : owner);
    } catch (error) {
      logError("A user's store could not finish its work, and will try again", error, { env: this.#env });
    }
  }

  get #retentionMs(): number {
    const { guestRetentionMs, userRetentionMs } = limitsOf(this.#env);
    return this.#ctx.id.name?.startsWith("guest:") ? guestRetentionMs : userRetentionMs;
  }

  #open(): void {
    const db = new Database(this.#ctx.storage, userFormat);
    const beforeWrite = () => this.beforeWrite();
    const usage = new UsageTable(db, () => {
      if (this.#values.get("isErased")) return false;
      beforeWrite();
      return true;
    });
    const [profile, library] = [new Profile(db, beforeWrite), new SearchIndex(db, beforeWrite)];
    const copies = new StoreCopies(db, library, { usage, profile, beforeWrite });
    this.#db = db;
    this.#values = new KeyValueTable(db);
    this.#parts = { account: this, chats: new ChatList(db, usage, profile, this), usage, profile, library, copies };
  }

  /** For the next try at what is unfinished, or else for the first thing that can expire. */
  #setAlarm(): void {
    const values = this.#values;
    if (values.get("erasing") || values.get("isErased")) return;
    const isUnfinished = values.get("adoption") || (values.get("owner") && !values.get("isInDirectory"));
    const idleSince =
      this.#retentionMs === never
        ? never
        : (this.#parts.chats.idlest(1)[0]?.activeAt ?? Math.min(Date.now(), values.get("quietFrom") ?? 0));
    const at = Math.min(isUnfinished ? Date.now() + retryMs : never, idleSince + this.#retentionMs);
    if (at === never) this.#ctx.storage.deleteAlarm();
    else this.#ctx.storage.setAlarm(Math.max(at, Date.now()));
  }

  #catchUpInBackground(): void {
    const work = this.#catchUp().then((hasMore) => (hasMore ? this.#ctx.storage.setAlarm(Date.now()) : undefined));
    this.#ctx.waitUntil(
      work.catch((error) => logError("A user could not be entered in the site's lists", error, { env: this.#env })),
    );
  }

  /** Enters the user in the directory, and a page of their chats in any list that is newer than they are. Returns whether more are left. */
  async #catchUp(): Promise<boolean> {
    const values = this.#values;
    const stored = values.get("owner");
    if (!stored) return false;
    const { knownTo = [], ...owner } = stored;
    const isGone = () => this.#values !== values || values.get("erasing") !== undefined;
    if (!values.get("isInDirectory")) {
      this.#entering = directoryOf(this.#env).add([owner]);
      await this.#entering;
      if (isGone()) return false;
      values.set("isInDirectory", true);
      this.#setAlarm();
    }
    const after = values.get("indexedUpTo") ?? "";
    if (after === true || listsOf(this.#plugins).every((name) => knownTo.includes(name))) return false;
    const page = this.#parts.chats.after(after);
    await Promise.all(page.map(({ id }) => askSession(this.#env, callerFor(owner, id), { op: "report" })));
    const last = page[chatsPerPage - 1]?.id;
    if (!isGone()) values.set("indexedUpTo", last ?? true);
    return !isGone() && last !== undefined;
  }

  /** Has a page of the chats that seem idle erase themselves, and after a guest's last one erases the store. A chat's own record decides. */
  async #expire(owner: Owner | undefined): Promise<void> {
    const { chats } = this.#parts;
    const before = Date.now() - this.#retentionMs;
    const expire = async ({ id }: { id: string }) => {
      const { activeAt } = await askSession<{ activeAt?: number }>(this.#env, callerFor(owner as Owner, id), {
        op: "expire",
        before,
      });
      if (activeAt === undefined) chats.remove(id);
      else chats.markActive(id, activeAt);
    };
    await allOrFirstFailure(
      (owner && before > 0 ? chats.idlest(chatsPerPage) : []).filter(({ activeAt }) => activeAt <= before).map(expire),
    );
    if (this.#parts.chats !== chats || this.#values.get("erasing")) return;
    if (this.#retentionMs === never || chats.idlest(1).length > 0) return this.#setAlarm();
    const isQuiet = () => (this.#values.get("quietFrom") ?? 0) <= before;
    if (!isQuiet()) return this.#ctx.storage.setAlarm((this.#values.get("quietFrom") ?? 0) + this.#retentionMs);
    if (!this.#ctx.id.name?.startsWith("guest:")) return this.#ctx.storage.deleteAlarm();
    this.#values.set("isInDirectory", null);
    if (owner) await directoryOf(this.#env).forget(owner);
    // The guest may have come back meanwhile.
    if (isQuiet()) await this.#wipe();
    else this.#catchUpInBackground();
  }

  /** A page of chats for each alarm, then whatever else names the user, and last the store. Each step can be repeated. */
  async #eraseNextPage(): Promise<void> {
    const [env, { storage }, { chats, profile, usage }] = [this.#env, this.#ctx, this.#parts];
    const { since = Date.now(), ...owner } = this.#values.get("erasing") as Values["erasing"];
    try {
      await storage.setAlarm(Date.now() + watchdogMs);
      const erase = ({ id }: { id: string }) =>
        askSession(env, callerFor(owner, id), { op: "delete" }).then(() => chats.remove(id));
      await allOrFirstFailure(chats.after("").map(erase));
      if (chats.after("").length > 0) return await storage.setAlarm(Date.now());
      await this.#entering?.catch(() => {});
      await allOrFirstFailure([
        ...profile.formerGuests().map((guest) => userStoreOf(env, guest).profile.forgetAddressesOf(owner)),
        ...this.#plugins.map((plugin) => plugin.eraseUser?.(owner, env)),
        // By its end, so that a backup which was made half-way does not bring the rest back.
        directoryOf(env).markErased(owner, Date.now()),
      ]);
      if (this.#parts.chats !== chats) return;
      // A chat may have come meanwhile.
      if (chats.after("").length > 0) return await storage.setAlarm(Date.now());
      await this.#noteErasure(since, usage.quotaUsage().tokens);
      this.#erasure?.resolve();
    } catch (error) {
      logError("A user's erasure failed, and will be tried again", error, { env });
      await storage.setAlarm(Date.now() + retryMs);
      this.#erasure?.reject(Object.assign(new Error("The erasure is not finished."), { retryable: true }));
    }
    this.#erasure = undefined;
  }

  /** Empties the store in one transaction, but for the time and today's count of tokens. The alarm takes those too. */
  #noteErasure(at: number, tokens: number): Promise<void> {
    this.#db.transact(() => {
      this.#db.erase();
      this.#open();
      this.#values.set("isErased", true);
      this.#values.set("erasedAt", at);
      this.#parts.usage.keepSpent(tokens);
    });
    return this.#ctx.storage.setAlarm(Math.max((today() + 1) * dayMs, Date.now() + lateReportsMs));
  }

  async #wipe(): Promise<void> {
    await this.#ctx.storage.deleteAll();
    this.#open();
  }
}

/** Unlike `Promise.all`, it leaves nothing running when it throws. */
async function allOrFirstFailure(work: unknown[]): Promise<void> {
  await Promise.allSettled(work);
  await Promise.all(work);
}
