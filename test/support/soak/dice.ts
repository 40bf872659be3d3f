import { createHash } from "node:crypto";

/** Chance that depends only on its names, so that one user's luck does not shift with another's timing. */
export function diceFor(...names) {
  let rolls = 0;
  const next = () => createHash("sha256").update(`${names}:${rolls++}`).digest().readUInt32BE() / 2 ** 32;
  const between = (least, most) => least + Math.floor(next() * (most - least + 1));
  return {
    between,
    chance: (share) => next() < share,
    pick: (items) => items[between(0, items.length - 1)],
  };
}
