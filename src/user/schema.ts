import type { Migration } from "../support/database.ts";
import { migratePassages } from "./search/migrate-passages.ts";

/** A user's format version is the number of these that have run. */
export const userMigrations: Migration[] = [
  (sql) =>
    sql.exec(`
      CREATE TABLE chats (
        id TEXT PRIMARY KEY, title TEXT NOT NULL, updatedAt INTEGER NOT NULL, status TEXT NOT NULL,
        isNamed INTEGER NOT NULL, revision INTEGER NOT NULL, counted TEXT NOT NULL, activeAt INTEGER NOT NULL
      ) WITHOUT ROWID;
      CREATE TABLE turns (chatId TEXT NOT NULL, key INTEGER NOT NULL, words TEXT NOT NULL, PRIMARY KEY (chatId, key)) WITHOUT ROWID;
      CREATE TABLE usage (day TEXT PRIMARY KEY, sum TEXT NOT NULL) WITHOUT ROWID;
      CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
      CREATE TABLE secrets (name TEXT PRIMARY KEY, sealed TEXT NOT NULL) WITHOUT ROWID;
      CREATE TABLE passages (
        n INTEGER PRIMARY KEY, collection TEXT NOT NULL, id TEXT NOT NULL, title TEXT NOT NULL, url TEXT,
        text TEXT NOT NULL, at INTEGER NOT NULL, model TEXT, vector BLOB
      );
      CREATE INDEX passages_by_id ON passages (collection, id);
      CREATE VIRTUAL TABLE passage_words USING fts5(words, tokenize = 'porter unicode61');
    `),
  migratePassages,
];
