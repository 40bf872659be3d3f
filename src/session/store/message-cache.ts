import type { MessageTree, TreeNode } from "./message-tree.ts";

/** The messages that prompts have held since the object woke, so that the next need not read them again. */
export class MessageCache<RECORD> {
  readonly #known = new Map<number, { record: RECORD; parent: number }>();
  /** How many messages the longest prompt has reached back. */
  #reach = 0;

  keep({ key, parent }: Pick<TreeNode, "key" | "parent">, record: RECORD): void {
    // A chat that never sleeps must not come to hold its whole history.
    if (this.#known.size > this.#reach * 1.5 + 8) this.#known.clear();
    this.#known.set(key, { record, parent });
  }

  forget(key: number | "all"): void {
    if (key === "all") this.#known.clear();
    else this.#known.delete(key);
  }

  /** A message and those before it, newest first. */
  *path(tree: MessageTree, from: number, load: (node: TreeNode) => RECORD): Generator<RECORD> {
    let unread: Generator<TreeNode> | undefined;
    for (let key = from, count = 1; key !== 0; count++) {
      let found = this.#known.get(key);
      if (found) unread = undefined;
      else {
        unread ??= tree.path(key);
        const node: TreeNode | undefined = unread.next().value;
        if (!node) return;
        found = { record: load(node), parent: node.parent };
        this.#known.set(key, found);
      }
      this.#reach = Math.max(this.#reach, count);
      yield found.record;
      key = found.parent;
    }
  }
}
