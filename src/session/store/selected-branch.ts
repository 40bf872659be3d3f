import type { Database } from "../../support/database.ts";
import type { MessageTree, TreeNode } from "./message-tree.ts";

const segmentLength = 64;

type Item = [key: number, id: string];

/** The selected branch as a list, with positions from 0 for its first message. */
export interface BranchOutline {
  length: number;
  /** Of the newest message with this id. */
  positionOf(id: string): number | undefined;
  /** 0 for a position outside the branch. */
  keyAt(position: number): number;
}

/**
 * Finds a message's position without walking the history. An index on `messages` would cost two rows a turn, so the
 * branch's keys and ids are stored in segments, one row for 64 messages. The rest is read from the tree.
 */
export class SelectedBranch {
  readonly #db: Database;
  readonly #tree: MessageTree;

  constructor(db: Database, tree: MessageTree) {
    this.#db = db;
    this.#tree = tree;
  }

  /** Call it for each new message, with the count of all that were ever added. */
  onAppend(head: number, count: number): void {
    if (count % segmentLength === 0) this.storeSegments(head);
  }

  storeSegments(head: number): void {
    const { segments, tail } = this.#split(head);
    if (tail.length < segmentLength) return;
    this.#db.write("DELETE FROM branch_segments WHERE number >= ?", segments);
    for (let number = segments; tail.length >= segmentLength; number++) {
      const items = tail.splice(0, segmentLength);
      this.#db.write("INSERT INTO branch_segments VALUES (?, ?, ?)", number, items.at(-1)?.[0], JSON.stringify(items));
    }
  }

  /** After a message was deleted, the positions from there on are wrong. */
  forgetFrom(key: number): void {
    this.#db.write("DELETE FROM branch_segments WHERE last >= ?", key);
  }

  /** Versions of an edited message may share its id, so the one that leads to `head` is preferred. */
  find(id: string, head: number): TreeNode | undefined {
    // Nearly always it is one of the newest.
    const recent = Iterator.from(this.#tree.path(head))
      .take(8)
      .find((node) => node.id === id);
    if (recent) return recent;
    const outline = this.outlineOf(head);
    const position = outline.positionOf(id);
    return position === undefined ? this.#tree.findInAnyBranch(id) : this.#tree.get(outline.keyAt(position));
  }

  outlineOf(head: number): BranchOutline {
    const { segments, tail } = this.#split(head);
    const tailStart = segments * segmentLength;
    const findSegment = (condition: string, value: unknown) => {
      const query = `SELECT number, items FROM branch_segments WHERE number < ? AND ${condition} ORDER BY number DESC LIMIT 1`;
      const [row] = this.#db.read<{ number: number; items: string }>(query, segments, value);
      return row && { start: row.number * segmentLength, items: JSON.parse(row.items) as Item[] };
    };
    const positionIn = (id: string, { start, items }: { start: number; items: Item[] } = { start: 0, items: [] }) => {
      const index = items.findLastIndex((item) => item[1] === id);
      return index < 0 ? undefined : start + index;
    };
    return {
      length: tailStart + tail.length,
      positionOf: (id) =>
        positionIn(id, { start: tailStart, items: tail }) ??
        positionIn(id, findSegment("instr(items, ?)", `,${JSON.stringify(id)}]`)),
      keyAt(position) {
        if (position >= tailStart) return tail[position - tailStart]?.[0] ?? 0;
        return (
          findSegment("number = ?", Math.floor(position / segmentLength))?.items[position % segmentLength]?.[0] ?? 0
        );
      },
    };
  }

  /** How many stored segments lie on the way to `head`, and the messages after them. The other segments are of another branch. */
  #split(head: number): { segments: number; tail: Item[] } {
    const query = "SELECT number, last FROM branch_segments WHERE last <= ? ORDER BY number DESC LIMIT 1";
    const segmentUpTo = (key: number) => this.#db.read<{ number: number; last: number }>(query, key)[0];
    const newestFirst: Item[] = [];
    let segment = segmentUpTo(head);
    for (const { key, id } of this.#tree.path(head)) {
      if (segment && segment.last > key) segment = segmentUpTo(key);
      if (segment?.last === key) return { segments: segment.number + 1, tail: newestFirst.reverse() };
      newestFirst.push([key, id]);
    }
    return { segments: 0, tail: newestFirst.reverse() };
  }
}
