import type {
  ChatAddress,
  ChatHandle,
  EventContent,
  Gap,
  ParsedCommand,
  Plugin,
  PluginOperation,
  ReadMessage,
} from "../../../plugin-api/index.ts";
import { defineOperation, fingerprintOf } from "../../../plugin-api/index.ts";
import { chatKeyOf } from "../chat-key.ts";
import { shardOf } from "./shards.ts";
import { addCounts, type Counts, type IndexReport } from "./summary.ts";

/** What a chat keeps for the index. It is stored with the chat's commits, and so costs no row. */
interface Tally {
  /** A fingerprint of the chat's address. A chat that moves is new to the index, and counts from nothing. */
  address: string;
  counts: Counts;
  /** The tokens that it had used before the counting began. */
  usedBefore: Counts;
  /** The ratings as they were last counted. */
  ratings: Counts;
  /** Set by the command that repeats `handover.requested` with an address, which is no second handover. */
  leavesContact?: true;
  /** The questions that the knowledge could not answer, by the keys of their replies. So their words go with their messages. */
  gaps?: { key: number; reason: Gap["reason"] }[];
}

const maxGaps = 5;

function tokensOf({ totals: { usage } }: ChatHandle): Counts {
  return { inputTokens: usage.inputTokens, outputTokens: usage.outputTokens };
}

/** The chat must have an address. */
function tallyOf(chat: ChatHandle): Tally {
  const memo = chat.memo<Tally>("admin");
  const address = fingerprintOf(chatKeyOf(chat.address as ChatAddress));
  if (memo.address === address) return memo as Tally;
  const counts: Counts = chat.isEmpty ? { chats: 1 } : {};
  return Object.assign(memo, {
    address,
    counts,
    usedBefore: tokensOf(chat),
    ratings: { ...chat.totals.ratings },
    gaps: undefined,
  });
}

function count(chat: ChatHandle, added: Counts): void {
  const tally = tallyOf(chat);
  tally.counts = addCounts(tally.counts, added);
}

export function countCommand(chat: ChatHandle, command: ParsedCommand): void {
  // A deleted reply leaves the filter, but not the day's figures, so only what a rating changes is counted.
  tallyOf(chat).ratings = { ...chat.totals.ratings };
  if (command.type === "take-over" && !chat.totals.wantsPerson) count(chat, { handovers: 1 });
  tallyOf(chat).leavesContact = command.type === "leave-contact" || undefined;
}

export function countEvent(chat: ChatHandle, event: EventContent): void {
  if (event.type === "run.failed") count(chat, { failed: 1, [`failed:${event.data.code}`]: 1 });
  if (event.type.startsWith("run.")) count(chat, { turns: 1 });
  if (event.type === "handover.requested") {
    if (!tallyOf(chat).leavesContact) count(chat, { handovers: 1 });
    tallyOf(chat).leavesContact = undefined;
  }
  if (event.type === "feedback.given") {
    count(chat, addCounts(chat.totals.ratings, tallyOf(chat).ratings, -1));
    noteGap(chat, chat.message(event.data.messageId), "thumbs-down", event.data.rating === "down");
  }
  const reply = event.type === "run.completed" ? chat.message() : undefined;
  const results = reply ? chat.resultsOf(reply, "searchKnowledge") : [];
  if (results.length > 0 && results.every((found) => Array.isArray(found) && found.length === 0))
    noteGap(chat, reply, "not-found", true);
}

function noteGap(chat: ChatHandle, reply: ReadMessage | undefined, reason: Gap["reason"], isGap: boolean): void {
  const tally = tallyOf(chat);
  const others = (tally.gaps ?? []).filter((gap) => gap.key !== reply?.key || gap.reason !== reason);
  tally.gaps = (reply && isGap ? [...others, { key: reply.key, reason }] : others).slice(-maxGaps);
}

export const closeGap: PluginOperation<{ id: string }> = defineOperation("close-gap", "serve", (chat, _, { id }) =>
  chat.change(() => {
    tallyOf(chat).gaps = tallyOf(chat).gaps?.filter(({ key }) => String(key) !== id);
  }),
);

function gapsOf(chat: ChatHandle): Gap[] {
  const newestByKey = new Map(tallyOf(chat).gaps?.map((gap) => [gap.key, gap]));
  return [...newestByKey.values()].flatMap(({ key, reason }) => {
    const reply = chat.message(key);
    const [asked] = reply ? chat.history(reply).take(1) : [];
    const question = asked?.message.role === "user" ? chat.listableTextOf(asked) : "";
    return question ? { id: String(key), reason, question: question.slice(0, 300).toWellFormed() } : [];
  });
}

/** The chat must have an address. */
export function reportOf(chat: ChatHandle): IndexReport {
  const { birth, generation, cursor, name: _name, usage: _usage, ...line } = chat.overview();
  const { counts, usedBefore } = tallyOf(chat);
  const gaps = gapsOf(chat);
  return {
    chat: { key: chatKeyOf(line), ...line, ...(gaps.length > 0 && { gaps }) },
    counts: addCounts(counts, addCounts(tokensOf(chat), usedBefore, -1)),
    ...{ birth, generation, revision: cursor },
  };
}

type Removal = Pick<IndexReport, "generation" | "counts" | "birth"> & { address: ChatAddress };

/** Keeps the index in step with each chat. */
export const chatIndex: Plugin["list"] = {
  name: "chat-index",
  async put(chat) {
    const report = reportOf(chat);
    const [shard, id] = await shardOf(chat.env, report.chat);
    await shard.put(id, report);
  },
  describeRemoval(chat): Removal {
    const { generation, counts, birth } = reportOf(chat);
    return { address: chat.address as ChatAddress, generation, counts, birth };
  },
  async remove({ address, ...last }: Removal, env) {
    const [shard, id] = await shardOf(env, address);
    await shard.remove(id, last);
  },
};
