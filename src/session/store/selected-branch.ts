import type { Database } from "../../storage/database.ts";
import type { MessageTree, TreeNode } from "./message-tree.ts";

const segmentLength = 64;

type Item = [key: number, id: string];

/** The selected branch as a list, with positions from 0 for its first message. */
export interface BranchOutline {
  length: number;
  /** Undefined for a message of another branch. */
  positionOf(key: number): number | undefined;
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
  #isIndexUnchecked = true;

  constructor(db: Database, tree: MessageTree) {
    this.#db = db;
    this.#tree = tree;
  }

  /** Call it for each new message, with the count of all that were ever added. */
  onAppend(head: number, count: number): void {
    if (count % segmentLength > 0) return;
    this.storeSegments(head);
    this.indexIds();
  }

  indexIds(): void {
    this.#tree.indexIds(segmentLength);
    this.#isIndexUnchecked = false;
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
    // A chat of an older format has no index yet.
    if (this.#isIndexUnchecked) this.indexIds();
    const versions = this.#tree.findAll(id);
    return (versions.length > 1 && versions.find(({ key }) => this.includes(key, head))) || versions[0];
  }

  includes(key: number, head: number): boolean {
    return key === head || this.outlineOf(head).positionOf(key) !== undefined;
  }

  outlineOf(head: number): BranchOutline {
    const { segments, tail } = this.#split(head);
    const keysIn = (number: number) => {
      const [row] =
        number < segments
          ? this.#db.read<{ items: string }>("SELECT items FROM branch_segments WHERE number = ?", number)
          : [];
      return (row ? (JSON.parse(row.items) as Item[]) : tail).map(([key]) => key);
    };
    return {
      length: segments * segmentLength + tail.length,
      positionOf(key) {
        // Keys rise along a branch, so the segment is found by halving.
        let [low, high] = [0, segments];
        while (low < high) {
          const middle = (low + high) >> 1;
          if (key <= (keysIn(middle).at(-1) ?? 0)) high = middle;
          else low = middle + 1;
        }
        const index = keysIn(low).indexOf(key);
        return index < 0 ? undefined : low * segmentLength + index;
      },
      keyAt(position) {
        const number = Math.min(Math.floor(position / segmentLength), segments);
        return position < 0 ? 0 : (keysIn(number)[position - number * segmentLength] ?? 0);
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
