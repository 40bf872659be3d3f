import type { MessageTree, TreeNode } from "./message-tree.ts";

/** The messages that prompts have held since the object woke, so that the next need not read them again. */
export class MessageCache<RECORD> {
  readonly #recordsByKey = new Map<number, { record: RECORD; parent: number }>();
  /** How many messages the longest prompt has reached back. */
  #longestPathLength = 0;

  keep({ key, parent }: Pick<TreeNode, "key" | "parent">, record: RECORD): void {
    // A chat that never sleeps must not come to hold its whole history.
    if (this.#recordsByKey.size > this.#longestPathLength * 1.5 + 8) this.#recordsByKey.clear();
    this.#recordsByKey.set(key, { record, parent });
  }

  forget(key: number | "all"): void {
    if (key === "all") this.#recordsByKey.clear();
    else this.#recordsByKey.delete(key);
  }

  /** A message and those before it, newest first. */
  *path(tree: MessageTree, from: number, load: (node: TreeNode) => RECORD): Generator<RECORD> {
    let unread: Generator<TreeNode> | undefined;
    for (let key = from, count = 1; key !== 0; count++) {
      let found = this.#recordsByKey.get(key);
      if (found) unread = undefined;
      else {
        unread ??= tree.path(key);
        const node: TreeNode | undefined = unread.next().value;
        if (!node) return;
        found = { record: load(node), parent: node.parent };
        this.#recordsByKey.set(key, found);
      }
      this.#longestPathLength = Math.max(this.#longestPathLength, count);
      yield found.record;
      key = found.parent;
    }
  }
}
