import type { Database, Row } from "../storage/database.ts";
import { type StoredKind, userKinds } from "../storage/stored-kinds.ts";
import type { UserParts } from "./account.ts";
import { type Collection, capacity, type Item } from "./client/collections.ts";
import type { SearchIndex } from "./search/search-index.ts";

type Kind = keyof typeof userKinds;

/** A row of one of a store's tables, or an item of a collection. */
export type StoreLine = [kind: Kind, content: Row | Item];

/** Which kind, counted from 0, and the key after which to go on. */
export type CopyCursor = [kind: number, after?: SqlStorageValue];

export interface CopyPage {
  lines: StoreLine[];
  next?: CopyCursor;
}

const rowsPerPage = 200;
const passagesPerPage = 500;
const isCollection = (name: string): name is Collection => Object.hasOwn(capacity, name);

function kindsFor(purpose: "adoption" | "backup"): Kind[] {
  return (Object.keys(userKinds) as Kind[]).filter((name) => ["moves", "copied"].includes(userKinds[name][purpose]));
}

/** Reads and writes a store for a backup or an adoption, by the rules of its kinds. */
export class StoreCopies {
  readonly #db: Database;
  readonly #library: SearchIndex;
  readonly #user?: Pick<UserParts, "usage" | "profile"> & { beforeWrite(): void };

  /** `user` is missing for the site's knowledge. */
  constructor(
    db: Database,
    library: SearchIndex,
    user?: Pick<UserParts, "usage" | "profile"> & { beforeWrite(): void },
  ) {
    this.#db = db;
    this.#library = library;
    this.#user = user;
  }

  page(purpose: "adoption" | "backup", [number, after]: CopyCursor): CopyPage {
    const kind = kindsFor(purpose)[number];
    if (!kind) return { lines: [] };
    const lines: StoreLine[] = [];
    if (!isCollection(kind)) {
      this.#user?.usage.storeCarried();
      const page = this.#db.page(kind, after, rowsPerPage);
      for (const [, { latestUsage: _carried, ...row }] of page)
        lines.push([kind, kind === "usage" ? withoutSpent(row) : row]);
      return { lines, next: page.length < rowsPerPage ? [number + 1] : [number, page.at(-1)?.[0]] };
    }
    let last = String(after ?? "");
    for (let passages = 0; passages < passagesPerPage; ) {
      const item = this.#library.itemAfter(kind, last);
      if (!item) return { lines, next: [number + 1] };
      lines.push([kind, item]);
      last = item.id;
      passages += item.passages.length;
    }
    return { lines, next: [number, last] };
  }

  /** Adds what the store lacks, and returns how much that was. What it has already is newer, and stays. */
  add(lines: StoreLine[], purpose: "adoption" | "backup"): number {
    if (!lines.every(([kind]) => kindsFor(purpose).includes(kind))) throw new Error("A line is of no known kind.");
    this.#user?.beforeWrite();
    this.#user?.usage.storeCarried();
    // The newest are listed first, by the order of their adding.
    const oldestFirst = lines.toSorted(([, a], [, b]) => Number(a.at ?? 0) - Number(b.at ?? 0));
    return this.#db.transact(() => oldestFirst.filter((line) => this.#addIfMissing(line)).length);
  }

  /** For a guest, once these have arrived. */
  remove(lines: StoreLine[]): void {
    for (const [kind, content] of lines) {
      const { key } = userKinds[kind];
      if (isCollection(kind)) this.#library.remove(kind, String(content.id));
      else this.#db.write(`DELETE FROM ${kind} WHERE ${key} = ?`, (content as Row)[key]);
    }
  }

  #addIfMissing([kind, content]: StoreLine): boolean {
    if (isCollection(kind)) {
      const item = content as Item;
      if (this.#library.has(kind, item.id)) return false;
      if (!this.#library.put(kind, item)) throw new Error(`There is no room left in "${kind}".`);
      return true;
    }
    const row = content as Row;
    if (kind !== "chats") {
      const isAdded = this.#isCopied(kind, row) && this.#db.addCopied(kind, row);
      const [, movedId] = (kind === "settings" && /^moved:(.*)/.exec(String(row.name))) || [];
      if (isAdded && movedId) this.#user?.profile.noteRestoredMove(movedId);
      return isAdded;
    }
    // A chat lists itself once it is back, so that no line stands for nothing. Older formats kept its name only here.
    const id = String(row.id);
    const isAwaited = this.#db.read("SELECT 1 FROM chats WHERE id = ?", id).length === 0;
    if (row.isNamed && isAwaited) this.#user?.profile.keepRestoredName(id, String(row.title));
    return false;
  }

  #isCopied(kind: Kind, { name = null }: Row): boolean {
    const { copiedRows = "1" }: StoredKind = userKinds[kind];
    return this.#db.read(`SELECT 1 FROM (SELECT ? AS name) WHERE ${copiedRows}`, name).length > 0;
  }
}

/** A budget is for one day on one site. */
function withoutSpent({ sum, ...row }: Row): Row {
  return { ...row, sum: JSON.stringify({ ...JSON.parse(String(sum)), spent: undefined }) };
}
