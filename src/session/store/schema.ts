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
  (sql) =>
    sql.exec(`
      CREATE TABLE outbox (
        receiver TEXT NOT NULL, position INTEGER NOT NULL, addedAt INTEGER NOT NULL, dueAt INTEGER NOT NULL,
        failures INTEGER NOT NULL, body TEXT NOT NULL, PRIMARY KEY (receiver, position)
      ) WITHOUT ROWID;
      CREATE TABLE branch_segments (number INTEGER PRIMARY KEY, last INTEGER NOT NULL, items TEXT NOT NULL);
      ALTER TABLE messages ADD COLUMN isDetached INTEGER NOT NULL DEFAULT 0;
      UPDATE messages SET isDetached = 1
        WHERE parent != coalesce((SELECT max(key) FROM messages AS earlier WHERE earlier.key < messages.key), 0);
      CREATE INDEX detached_messages ON messages (parent) WHERE isDetached;
    `),
];

/** All tables but `outbox` and `format`: what erasing a chat empties. */
export const contentTables: string[] = [
  "journal",
  "messages",
  "branch_segments",
  "schedules",
  "shares",
  "receipts",
  "blobs",
];
