import type { Migration } from "../../support/database.ts";

/** A chat's format version is the number of these that have run. Index entries are billed as rows, so there are few. */
export const chatMigrations: Migration[] = [
  (sql) =>
    sql.exec(`
      CREATE TABLE journal (
        cursor INTEGER PRIMARY KEY, last INTEGER NOT NULL, owner INTEGER NOT NULL, at INTEGER NOT NULL,
        state TEXT, body TEXT
      );
      CREATE TABLE messages (
        key INTEGER PRIMARY KEY, last INTEGER NOT NULL, id TEXT NOT NULL, role TEXT NOT NULL,
        parent INTEGER NOT NULL, feedback TEXT, cut TEXT, verdict TEXT
      );
      CREATE TABLE schedules (id TEXT PRIMARY KEY, body TEXT NOT NULL) WITHOUT ROWID;
      CREATE TABLE shares (id TEXT PRIMARY KEY, body TEXT NOT NULL) WITHOUT ROWID;
      CREATE TABLE receipts (id TEXT PRIMARY KEY, answer TEXT NOT NULL) WITHOUT ROWID;
      CREATE TABLE blobs (
        id TEXT NOT NULL, piece INTEGER NOT NULL, type TEXT NOT NULL, bytes BLOB NOT NULL, PRIMARY KEY (id, piece)
      );
    `),
];
