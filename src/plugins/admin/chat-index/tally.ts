import type { Feedback } from "../../../protocol/messages.ts";
import type { Gap, IndexedChat } from "../../../protocol/staff.ts";
import type { Chat } from "../../../session/chat.ts";
import type { EventContent } from "../../../session/outbox/server-event.ts";
import { fingerprintOf } from "../../../support/fingerprint.ts";
import type { ChatAddress } from "../../../user/client/user-store-api.ts";
import { chatKeyOf } from "../chat-key.ts";
import type { Counts } from "./summary.ts";
import { addCounts } from "./summary.ts";

declare module "../../../session/store/state.ts" {
  interface ChatState {
    tally?: Tally;
  }
}

/** What a chat keeps for the index. It is stored with the chat's commits, and so costs no row. */
export interface Tally {
  /** A fingerprint of the chat's address. A chat that moves is new to the index, and counts from nothing. */
  address: string;
  counts: Counts;
  /** The tokens that it had used before the counting began. */
  usedBefore: Counts;
  ratings: IndexedChat["ratings"];
  /** By the keys of their replies. */
  gaps?: { key: number; reason: Gap["reason"] }[];
  /** The title that a person or a model gave it. */
  name?: string;
}

export function hasTally({ state }: Chat): boolean {
  return state.home !== undefined && state.tally?.address === fingerprintOf(chatKeyOf(state.home));
}

/** The chat must have a `home`. */
export function tallyOf(chat: Chat): Tally {
  const { state } = chat;
  if (state.tally && hasTally(chat)) return state.tally;
  const address = fingerprintOf(chatKeyOf(state.home as ChatAddress));
  const counts: Counts = chat.isEmpty ? { chats: 1 } : {};
  state.tally = { address, counts, usedBefore: tokensOf(chat), ratings: countRatings(chat), name: state.tally?.name };
  return state.tally;
}

export function count(chat: Chat, added: Counts): void {
  const tally = tallyOf(chat);
  tally.counts = addCounts(tally.counts, added);
}

export function countEvent(chat: Chat, event: EventContent): void {
  if (event.type === "run.failed") count(chat, { failed: 1, [`failed:${event.data.code}`]: 1 });
  if (event.type.startsWith("run.")) count(chat, { turns: 1 });
  if (event.type !== "feedback.given") return;
  const tally = tallyOf(chat);
  const ratings = countRatings(chat);
  count(chat, addCounts(ratings, tally.ratings, -1));
  tally.ratings = ratings;
}

/** A deleted reply leaves the filter, but not the day's figures. */
export function forgetRating(chat: Chat, key: number): void {
  const feedback: Feedback | null = JSON.parse(chat.tree.get(key)?.feedback ?? "null");
  if (feedback) tallyOf(chat).ratings[feedback.rating]--;
}

export function countsOf(chat: Chat): Counts {
  const { counts, usedBefore } = tallyOf(chat);
  return addCounts(counts, addCounts(tokensOf(chat), usedBefore, -1));
}

function tokensOf({ state: { usage } }: Chat): Counts {
  return { inputTokens: usage.inputTokens, outputTokens: usage.outputTokens };
}

/** It reads the whole table of messages. */
function countRatings({ db }: Chat): IndexedChat["ratings"] {
  const rows = db.read<{ rating: string }>(
    "SELECT feedback ->> 'rating' AS rating FROM messages WHERE feedback NOT NULL",
  );
  const countOf = (wanted: string) => rows.filter(({ rating }) => rating === wanted).length;
  return { up: countOf("up"), down: countOf("down") };
}
