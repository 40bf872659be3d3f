import { usageWithoutSpent } from "./chat-list.ts";
import type { DumpCursor, Item, StoreLine } from "./client/user-store-api.ts";
import type { StoreParts } from "./store-parts.ts";

// What a backup keeps of a store. The chats' text for searching is left out, as each chat reports that again.

const keyColumns = { chats: "id", usage: "day", secrets: "name", settings: "name" } as const;
const sections = ["settings", "secrets", "usage", "chats", "memories", "viewed", "knowledge"] as const;
const rowsPerPage = 200;
const passagesPerPage = 500;

const isTable = (name: string): name is keyof typeof keyColumns => Object.hasOwn(keyColumns, name);
/** The other values are about this one object: its alarms and counts. */
const isUsersSetting = (name: unknown) => /^(model|tabs|moved:.*)$/.test(String(name));

export function dumpStore(
  { db, index }: StoreParts,
  [number, after]: DumpCursor = [0, ""],
): { lines: StoreLine[]; next?: DumpCursor } {
  const section = sections[number];
  if (!section) return { lines: [] };
  if (isTable(section)) {
    const key = keyColumns[section];
    const columns = section === "usage" ? usageWithoutSpent : "*";
    const rows = db.read(
      `SELECT ${columns} FROM ${section} WHERE ${key} > ? ORDER BY ${key} LIMIT ${rowsPerPage}`,
      after,
    );
    const kept = rows.filter(({ name }) => section !== "settings" || isUsersSetting(name));
    const last = rows[rowsPerPage - 1]?.[key];
    return { lines: kept.map((row) => [section, row]), next: last ? [number, String(last)] : [number + 1, ""] };
  }
  const lines: StoreLine[] = [];
  let last = after;
  for (let passages = 0; passages < passagesPerPage; ) {
    const item = index.itemAfter(section, last);
    if (!item) return { lines, next: [number + 1, ""] };
    lines.push([section, item]);
    last = item.id;
    passages += item.passages.length;
  }
  return { lines, next: [number, last] };
}

/** What the store has already is newer, and stays. */
export function restoreStore(parts: StoreParts, lines: StoreLine[]): number {
  const added = parts.db.transact(() => lines.filter((line) => addIfMissing(parts, line)).length);
  parts.chats.forgetCount();
  return added;
}

function addIfMissing({ db, index }: StoreParts, [section, content]: StoreLine): boolean {
  if (!sections.includes(section)) throw new Error("A line of the backup is of no known kind.");
  if (!isTable(section)) {
    const item = content as Item;
    if (index.has(section, item.id)) return false;
    if (!index.put(section, item)) throw new Error(`There is no room left in "${section}".`);
    return true;
  }
  const row = content as Record<string, SqlStorageValue>;
  const key = keyColumns[section];
  if (section === "settings" && !isUsersSetting(row.name)) return false;
  if (db.read(`SELECT 1 FROM ${section} WHERE ${key} = ?`, row[key]).length > 0) return false;
  db.write(`INSERT INTO ${section} VALUES (${Object.keys(row).map(() => "?")})`, ...Object.values(row));
  return true;
}
