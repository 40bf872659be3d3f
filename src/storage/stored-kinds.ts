// Everything that Perdure stores, and what becomes of it. A table exists only if it is declared here or by a plugin, and
// adoption, export, erasure, expiry, backup and restore all go by these rules. Index entries are billed as rows, so
// there are few. Stored names stay as they are: a message's key is an `owner`, and internal events are `notes`.

/** One kind of stored thing. Its name is that of its table. */
export interface StoredKind {
  /** The SQL that makes its table, with any index. It runs before the first row is written. */
  create: string;
  /** A column of unique values, by which it is read a page at a time. */
  key: string;
  /** When a guest signs in. What is `rebuilt` follows from other kinds. */
  adoption: "moves" | "stays" | "rebuilt";
  backup: "copied" | "left out" | "rebuilt";
  /** Whether a user's export has it. It is left out only if it holds nothing of theirs that other kinds lack. */
  export: "included" | "left out";
  /** When its chat or its user is erased, or expires. */
  erasure: "deleted" | "delivered first" | "anonymised" | "not personal";
  /** The rows that are copied, as SQL, if not all. */
  copiedRows?: string;
  /** A column of bytes, which a copy has in base64. */
  binaryColumn?: string;
  /** Columns of JSON that name the chat's owner or its files, and are rewritten when it moves. */
  ownerColumns?: string[];
}

export type StoredKinds = Record<string, StoredKind>;

const content = { adoption: "moves", backup: "copied", export: "included", erasure: "deleted" } as const;
const bookkeeping = { ...content, export: "left out" } as const;
const derived = { adoption: "rebuilt", backup: "rebuilt", export: "left out", erasure: "deleted" } as const;

/** In each chat's object. */
export const chatKinds = {
  journal: {
    ...content,
    create: `CREATE TABLE journal (
      cursor INTEGER PRIMARY KEY, last INTEGER NOT NULL, owner INTEGER NOT NULL, at INTEGER NOT NULL, state TEXT, body TEXT
    )`,
    key: "cursor",
    ownerColumns: ["state", "body"],
  },
  blobs: {
    ...content,
    create: `CREATE TABLE blobs (
      id TEXT NOT NULL, piece INTEGER NOT NULL, type TEXT NOT NULL, bytes BLOB NOT NULL, PRIMARY KEY (id, piece)
    )`,
    key: "rowid",
    // An oversized row of the journal is copied whole, with the journal.
    copiedRows: "id NOT GLOB 'row_*'",
    binaryColumn: "bytes",
  },
  file_uses: {
    ...derived,
    create:
      "CREATE TABLE file_uses (owner INTEGER NOT NULL, file TEXT NOT NULL, PRIMARY KEY (owner, file)) WITHOUT ROWID",
    key: "owner",
  },
  messages: {
    ...content,
    create: `CREATE TABLE messages (
      key INTEGER PRIMARY KEY, last INTEGER NOT NULL, id TEXT NOT NULL, role TEXT NOT NULL, parent INTEGER NOT NULL,
      feedback TEXT, cut TEXT, verdict TEXT, isDetached INTEGER NOT NULL DEFAULT 0
    );
    CREATE INDEX detached_messages ON messages (parent) WHERE isDetached;
    CREATE INDEX cut_messages ON messages (key) WHERE cut NOT NULL`,
    key: "key",
  },
  message_ids: {
    ...derived,
    create: "CREATE VIRTUAL TABLE message_ids USING fts5(ids, first UNINDEXED, detail = none)",
    key: "rowid",
  },
  branch_segments: {
    ...bookkeeping,
    create: "CREATE TABLE branch_segments (number INTEGER PRIMARY KEY, last INTEGER NOT NULL, items TEXT NOT NULL)",
    key: "number",
  },
  receipts: {
    ...bookkeeping,
    create: "CREATE TABLE receipts (id TEXT PRIMARY KEY, answer TEXT NOT NULL) WITHOUT ROWID",
    key: "id",
  },
  schedules: {
    ...content,
    create: "CREATE TABLE schedules (id TEXT PRIMARY KEY, body TEXT NOT NULL) WITHOUT ROWID",
    key: "id",
    ownerColumns: ["body"],
  },
  shares: {
    ...content,
    create: "CREATE TABLE shares (id TEXT PRIMARY KEY, body TEXT NOT NULL) WITHOUT ROWID",
    key: "id",
    // Their tokens name the old owner.
    adoption: "stays",
  },
  outbox: {
    ...bookkeeping,
    create: `CREATE TABLE outbox (
      receiver TEXT NOT NULL, position INTEGER NOT NULL, addedAt INTEGER NOT NULL, dueAt INTEGER NOT NULL,
      failures INTEGER NOT NULL, body TEXT NOT NULL, PRIMARY KEY (receiver, position)
    ) WITHOUT ROWID`,
    key: "position",
    // It will have been delivered by the time of a restore.
    backup: "left out",
    erasure: "delivered first",
  },
} as const satisfies StoredKinds;

/** The three collections share these tables, and are copied a whole item at a time. */
const passages = {
  create: `CREATE TABLE passages (
    n INTEGER PRIMARY KEY, collection TEXT NOT NULL, id TEXT NOT NULL, title TEXT NOT NULL, url TEXT, text TEXT NOT NULL,
    at INTEGER NOT NULL, model TEXT, vector BLOB, anchor TEXT, size INTEGER, hash TEXT, source TEXT
  );
  CREATE INDEX passages_by_id ON passages (collection, id);
  CREATE INDEX first_passages ON passages (collection, n) WHERE size NOT NULL;
  CREATE TABLE collections (name TEXT PRIMARY KEY, count INTEGER NOT NULL) WITHOUT ROWID;
  CREATE TABLE vector_blocks (
    collection TEXT NOT NULL, model TEXT NOT NULL, number INTEGER NOT NULL, width INTEGER NOT NULL, signs BLOB NOT NULL,
    PRIMARY KEY (collection, model, number)
  ) WITHOUT ROWID;
  CREATE VIRTUAL TABLE passage_words USING fts5(
    words, content = '', contentless_delete = 1, tokenize = "porter unicode61 remove_diacritics 0 categories 'L* N* M*'"
  );
  CREATE VIRTUAL TABLE passage_terms USING fts5vocab(passage_words, row)`,
  key: "id",
};

/** In each user's object. The site's knowledge, the guests' budget and a few single values use the same tables. */
export const userKinds = {
  settings: {
    ...content,
    create: "CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",
    key: "name",
    // The other values are about this one object: its alarms and counts.
    copiedRows: "name IN ('model', 'tabs', 'formerGuests') OR name GLOB 'moved:*' OR name GLOB 'left:*'",
    adoption: "stays",
  },
  secrets: {
    ...content,
    create: "CREATE TABLE secrets (name TEXT PRIMARY KEY, sealed TEXT NOT NULL) WITHOUT ROWID",
    key: "name",
  },
  usage: {
    ...content,
    create: "CREATE TABLE usage (day TEXT PRIMARY KEY, sum TEXT NOT NULL) WITHOUT ROWID",
    key: "day",
    // Each chat that moves reports its own.
    adoption: "rebuilt",
  },
  chats: {
    ...content,
    create: `CREATE TABLE chats (
      id TEXT PRIMARY KEY, title TEXT NOT NULL, updatedAt INTEGER NOT NULL, status TEXT NOT NULL, isNamed INTEGER NOT NULL,
      revision INTEGER NOT NULL, counted TEXT NOT NULL, activeAt INTEGER NOT NULL, latestUsage TEXT
    ) WITHOUT ROWID;
    CREATE INDEX newest_chats ON chats (updatedAt DESC)`,
    key: "id",
    adoption: "rebuilt",
  },
  turns: {
    ...derived,
    create:
      "CREATE TABLE turns (chatId TEXT NOT NULL, key INTEGER NOT NULL, words TEXT NOT NULL, PRIMARY KEY (chatId, key)) WITHOUT ROWID",
    key: "chatId",
  },
  memories: { ...content, ...passages },
  viewed: { ...content, ...passages },
  knowledge: { ...passages, adoption: "stays", backup: "copied", export: "left out", erasure: "not personal" },
} as const satisfies StoredKinds;

/** In the one directory of the site's users. */
export const directoryKinds = {
  users: {
    ...derived,
    create: "CREATE TABLE users (serial INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, owner TEXT, erasedAt INTEGER)",
    key: "serial",
    erasure: "anonymised",
  },
} as const satisfies StoredKinds;

/** The names of the kinds that an export has, so that the compiler asks for each. */
export type Exported<KINDS extends StoredKinds> = {
  [NAME in keyof KINDS]: KINDS[NAME]["export"] extends "included" ? NAME : never;
}[keyof KINDS];
