import { type ChatAddress, isSameUser, type Owner } from "../protocol/messages.ts";
import type { Database } from "../storage/database.ts";
import { KeyValueTable } from "./key-value-table.ts";

export interface UserSettings {
  /** Used only if the user has a key of their own. */
  model?: string;
  tabs?: { open: string[]; active?: string };
}

interface Values extends UserSettings {
  /** The guests who became this user. Their forwarding addresses name the user, and so go with the user's erasure. */
  formerGuests: Owner[];
  /** Where the chats with this id went when their guest signed in, the latest first. A guest can use an id again. */
  [forwardingAddresses: `moved:${string}`]: ChatAddress[];
  /** The first cursor of the last of those chats. Missing if it moved before format 3. */
  [birthOfLastMoved: `left:${string}`]: number;
  /** From a backup, until its chat is restored too. */
  [restoredName: `name:${string}`]: string;
}

/** A user's settings, their encrypted keys, and where their chats have gone. */
export class Profile {
  readonly #db: Database;
  readonly #values: KeyValueTable<Values>;
  readonly #beforeWrite: () => void;

  constructor(db: Database, beforeWrite: () => void) {
    this.#db = db;
    this.#values = new KeyValueTable(db);
    this.#beforeWrite = beforeWrite;
  }

  settings(): UserSettings {
    return { model: this.#values.get("model"), tabs: this.#values.get("tabs") };
  }

  changeSettings({ model, tabs }: { [NAME in keyof UserSettings]?: UserSettings[NAME] | null }): void {
    this.#beforeWrite();
    if (model !== undefined) this.#values.set("model", model);
    if (tabs !== undefined) this.#values.set("tabs", tabs);
  }

  closeTab(id: string): void {
    const { open = [], active } = this.#values.get("tabs") ?? {};
    if (open.includes(id) || active === id)
      this.#values.set("tabs", {
        open: open.filter((other) => other !== id),
        active: active === id ? undefined : active,
      });
  }

  secretNames(): string[] {
    return this.#db.read<{ name: string }>("SELECT name FROM secrets").map(({ name }) => name);
  }

  getSecret(name: string): string | undefined {
    return this.#db.read<{ sealed: string }>("SELECT sealed FROM secrets WHERE name = ?", name)[0]?.sealed;
  }

  /** With `replaces`, only if that is still the stored value. */
  setSecret(name: string, sealed: string | undefined, replaces?: string): void {
    if (replaces !== undefined && this.getSecret(name) !== replaces) return;
    if (sealed === undefined) {
      this.#db.write("DELETE FROM secrets WHERE name = ?", name);
      return;
    }
    this.#beforeWrite();
    this.#db.write("REPLACE INTO secrets VALUES (?, ?)", name, sealed);
  }

  forwardingAddressesOf(id: string): ChatAddress[] {
    return this.#values.get(`moved:${id}`) ?? [];
  }

  addForwardingAddress(id: string, birth: number, address: ChatAddress): void {
    const isOther = ({ owner, chatId }: ChatAddress) => chatId !== address.chatId || !isSameUser(owner, address.owner);
    this.#beforeWrite();
    this.#values.set(`moved:${id}`, [address, ...this.forwardingAddressesOf(id).filter(isOther)]);
    this.#values.set(`left:${id}`, birth);
  }

  /** Whether the chat that began with this cursor has moved to a user. */
  hasMoved(id: string, birth: number): boolean {
    return birth <= (this.#values.get(`left:${id}`) ?? (this.forwardingAddressesOf(id).length > 0 ? birth : 0));
  }

  /** A move that an older backup knows of came before any chat that it has with the same id. */
  noteRestoredMove(id: string): void {
    if (this.#values.get(`left:${id}`) === undefined) this.#values.set(`left:${id}`, 0);
  }

  forgetAddressesOf(erased: Owner): void {
    for (const { name } of this.#db.read<{ name: `moved:${string}` }>(
      "SELECT name FROM settings WHERE name GLOB 'moved:*'",
    ))
      this.#values.set(name, this.#values.get(name)?.filter(({ owner }) => !isSameUser(owner, erased)) ?? []);
  }

  formerGuests(): Owner[] {
    return this.#values.get("formerGuests") ?? [];
  }

  addFormerGuest(guest: Owner): void {
    this.#beforeWrite();
    // They share one row. By the time that one makes room, its guest has most likely expired.
    this.#values.set(
      "formerGuests",
      [...this.formerGuests().filter((other) => !isSameUser(other, guest)), guest].slice(-500),
    );
  }

  keepRestoredName(id: string, name: string): void {
    this.#values.set(`name:${id}`, name);
  }

  takeRestoredName(id: string): string | undefined {
    const name = this.#values.get(`name:${id}`);
    if (name !== undefined) this.#values.set(`name:${id}`, null);
    return name;
  }
}
