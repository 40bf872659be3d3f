import { listablePartsOf } from "../../agent/record/passed-input.ts";
import { textOf } from "../../protocol/messages.ts";
import type { Chat } from "../chat.ts";

// The owner's store searches chats by rows of text. A row has a message's key, and a reply's row holds its question too.
// The keys whose rows must be sent are in the chat's state, so they are committed with the change and cost no row here.

const searchableMessages = 1000;
const searchableChars = 20_000;

/** Sending a row again does no harm, so the shortened list can wait for the next commit to be stored. */
export function unindexedKeysOf(chat: Chat): number[] {
  const { state, tree } = chat;
  // Format 1 kept no such list, and indexed text that a guardrail had blocked or rewritten.
  state.unindexed ??=
    state.revision === undefined
      ? []
      : [state.head, ...tree.keysChangedByVerdict().flatMap((key) => rowsHolding(chat, key))];
  return state.unindexed;
}

export function markForIndex(chat: Chat, keys: number[]): void {
  unindexedKeysOf(chat).push(...keys);
  chat.state.revision = (chat.state.revision ?? 0) + 1;
}

/** For a chat whose history came all at once. */
export function markBranchForIndex(chat: Chat): void {
  const nodes = Iterator.from(chat.tree.path(chat.state.head)).take(searchableMessages).toArray();
  const withOwnRow = nodes.filter(({ role }, index) => role === "assistant" || nodes[index - 1]?.role !== "assistant");
  markForIndex(
    chat,
    withOwnRow.map(({ key }) => key),
  );
}

/** The keys of the rows that may hold this message's text. */
export function rowsHolding({ tree }: Chat, key: number): number[] {
  return [key, ...tree.childrenOf(key).map((child) => child.key)];
}

/** Empty for a message that is gone, which removes its row. */
export function searchTextOf(chat: Chat, key: number): string {
  const node = chat.tree.get(key);
  const parent = node?.role === "assistant" ? chat.tree.get(node.parent) : undefined;
  return [node, parent?.role === "user" ? parent : undefined]
    .flatMap((part) => (part ? textOf({ parts: listablePartsOf(chat.load(part)) }).slice(0, searchableChars) : []))
    .join("\n")
    .trim();
}
