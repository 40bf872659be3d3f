import type { Migration } from "../../storage/database.ts";

export const chatMigrations: Migration[] = [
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
  (sql) => {
    sql.exec(`
      CREATE INDEX cut_messages ON messages (key) WHERE cut NOT NULL;
      CREATE TABLE file_uses (owner INTEGER NOT NULL, file TEXT NOT NULL, PRIMARY KEY (owner, file)) WITHOUT ROWID;
    `);
    const files = sql
      .exec<{ id: string }>("SELECT id FROM blobs WHERE id GLOB 'file_*' AND id NOT GLOB '*:*' AND piece = 0")
      .toArray();
    // An oversized row is in pieces, so a file's id is looked for across each seam too.
    const mentions = `
      SELECT owner FROM journal WHERE instr(body, ?1)
      UNION SELECT owner FROM journal JOIN blobs AS this ON this.id = 'row_' || cursor
        LEFT JOIN blobs AS next ON next.id = this.id AND next.piece = this.piece + 1
        WHERE body IS NULL AND instr(this.bytes || coalesce(substr(next.bytes, 1, 64), ''), ?1)`;
    for (const { id } of files) sql.exec(`INSERT INTO file_uses SELECT owner, ?1 FROM (${mentions})`, id);
    // Format 2 kept a task's files after their message had been deleted.
    sql.exec(
      "DELETE FROM blobs WHERE id GLOB 'file_*' AND replace(id, ':text', '') NOT IN (SELECT file FROM file_uses)",
    );
  },
];
