import type { Branches } from "../../protocol/events.ts";
import type { Feedback } from "../../protocol/messages.ts";
import type { Database } from "../../storage/database.ts";
import { fingerprintOf } from "../../support/fingerprint.ts";

/** Where a message stands among the others, and where in the journal it is. */
export type TreeNode = {
  key: number;
  last: number;
  id: string;
  role: string;
  /** 0 for a first message. Messages with one parent are versions of each other. */
  parent: number;
  feedback: string | null;
  cut: string | null;
  verdict: string | null;
};

const pathFrom = `
  WITH RECURSIVE path AS (
    SELECT * FROM messages WHERE key = ?1
    UNION ALL SELECT messages.* FROM messages JOIN path ON messages.key = path.parent LIMIT ?2
  )`;

/**
 * The index of messages. A child's key is above its parent's, and nearly always the very next. Only the others, which are
 * `isDetached`, are indexed by parent, so a plain turn writes no index entry.
 */
export class MessageTree {
  readonly #db: Database;
  readonly #onChange: (key: number | "all") => void;

  constructor(db: Database, onChange: (key: number | "all") => void) {
    this.#db = db;
    this.#onChange = onChange;
  }

  add({ key, id, role, parent }: Pick<TreeNode, "key" | "id" | "role" | "parent">): void {
    const isDetached = "?4 != coalesce((SELECT max(key) FROM messages), 0)";
    this.#db.write(
      `INSERT INTO messages VALUES (?1, ?1, ?2, ?3, ?4, NULL, NULL, NULL, ${isDetached})`,
      key,
      id,
      role,
      parent,
    );
  }

  set<FIELD extends "last" | "feedback" | "cut" | "verdict">(key: number, field: FIELD, value: TreeNode[FIELD]): void {
    this.#db.write(`UPDATE messages SET ${field} = ? WHERE key = ?`, value, key);
    this.#onChange(key);
  }

  /** Its children take its place. Summaries may quote it, so they go too. */
  remove({ key, parent }: TreeNode): void {
    for (const child of this.childrenOf(key))
      this.#db.write("UPDATE messages SET parent = ?, isDetached = 1 WHERE key = ?", parent, child.key);
    this.#db.write("UPDATE messages INDEXED BY cut_messages SET cut = NULL WHERE key > ? AND cut NOT NULL", key);
    this.#db.write("DELETE FROM messages WHERE key = ?", key);
    this.#onChange("all");
  }

  get(key: number): TreeNode | undefined {
    return this.#db.read<TreeNode>("SELECT * FROM messages WHERE key = ?", key)[0];
  }

  /** A message and those before it, newest first, read only as far as they are asked for. */
  *path(key: number): Generator<TreeNode> {
    for (let next = key, batch = 8; next !== 0; batch = Math.min(batch * 4, 512)) {
      const nodes = this.#db.read<TreeNode>(`${pathFrom} SELECT * FROM path`, next, batch);
      yield* nodes;
      next = nodes.at(-1)?.parent ?? 0;
    }
  }

  /** The messages with this id, in any branch, the newest first. The versions of an edited message may share one. */
  findAll(id: string): TreeNode[] {
    const batches = this.#db.read<{ first: number; last: number }>(
      "SELECT first, rowid AS last FROM message_ids WHERE message_ids MATCH ?",
      `"${fingerprintOf(id)}"`,
    );
    const query = "SELECT * FROM messages WHERE key BETWEEN ? AND ? AND id = ? ORDER BY key DESC";
    const ranges = [{ first: this.#indexedUpTo() + 1, last: Number.MAX_SAFE_INTEGER }, ...batches.reverse()];
    return ranges.flatMap(({ first, last }) => this.#db.read<TreeNode>(query, first, last, id));
  }

  /** An index on `id` would cost two rows a turn. So the ids of many messages at a time become one full-text row. */
  indexIds(batchSize: number): void {
    const query = "SELECT key, id FROM messages WHERE key > ? ORDER BY key LIMIT ?";
    for (;;) {
      const batch = this.#db.read<{ key: number; id: string }>(query, this.#indexedUpTo(), batchSize);
      if (batch.length < batchSize) return;
      const values = [batch.at(-1)?.key, batch.map(({ id }) => fingerprintOf(id)).join(" "), batch[0]?.key];
      this.#db.write("INSERT INTO message_ids (rowid, ids, first) VALUES (CAST(? AS INTEGER), ?, ?)", ...values);
    }
  }

  #indexedUpTo(): number {
    return (
      this.#db.read<{ key: number }>("SELECT rowid AS key FROM message_ids ORDER BY rowid DESC LIMIT 1")[0]?.key ?? 0
    );
  }

  /** It reads the whole table. */
  countRatings(): Record<Feedback["rating"], number> {
    const rows = this.#db.read<{ rating: string }>(
      "SELECT feedback ->> 'rating' AS rating FROM messages WHERE feedback NOT NULL",
    );
    const countOf = (wanted: string) => rows.filter(({ rating }) => rating === wanted).length;
    return { up: countOf("up"), down: countOf("down") };
  }

  firstAfter(cursor: number, role: "user" | "assistant"): TreeNode | undefined {
    const query = "SELECT * FROM messages WHERE key > ? AND role = ? ORDER BY key LIMIT 1";
    return this.#db.read<TreeNode>(query, cursor, role)[0];
  }

  childrenOf(key: number): TreeNode[] {
    const query = `SELECT * FROM (SELECT * FROM messages WHERE key > ?1 ORDER BY key LIMIT 1) WHERE parent = ?1
      UNION SELECT * FROM messages WHERE parent = ?1 AND isDetached ORDER BY key`;
    return this.#db.read<TreeNode>(query, key);
  }

  /** The messages that an input check has blocked or rewritten. It reads the whole table. */
  keysChangedByVerdict(): number[] {
    const query = "SELECT key FROM messages WHERE coalesce(verdict ->> 'block', verdict ->> 'rewrite') NOT NULL";
    return this.#db.read<{ key: number }>(query).map(({ key }) => key);
  }

  /** The newest message at or below this one. */
  newestUnder(key: number): number {
    const below = new Set([key]);
    const query = "SELECT key, parent FROM messages WHERE key > ? ORDER BY key";
    for (const node of this.#db.read<{ key: number; parent: number }>(query, key)) {
      if (below.has(node.parent)) below.add(node.key);
    }
    return [...below].at(-1) ?? key;
  }

  /** The versions of these consecutive messages, given oldest first. */
  branchesOf(nodes: TreeNode[]): Branches {
    const query = "SELECT DISTINCT parent FROM messages WHERE parent BETWEEN ? AND ? AND isDetached";
    const forks = this.#db.read<{ parent: number }>(query, nodes[0]?.parent ?? 0, nodes.at(-1)?.parent ?? -1);
    const mayHaveVersions = nodes.filter(({ parent }) => forks.some((fork) => fork.parent === parent));
    return Object.fromEntries(
      mayHaveVersions.flatMap(({ id, key, parent }) => {
        const keys = this.childrenOf(parent).map((version) => version.key);
        return keys.length > 1 ? [[id, { index: keys.indexOf(key), count: keys.length }]] : [];
      }),
    );
  }
}
