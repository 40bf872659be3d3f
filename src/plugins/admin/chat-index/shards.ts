import type { ChatAddress, DailyFigures, IndexedChat, Remote, Usage } from "../../../plugin-api/index.ts";
import { dayMs, firstCursorAt, invalid, objectNameOf, pluginObjectOf, today } from "../../../plugin-api/index.ts";
import type { IndexShard } from "./shard.ts";
import { addCounts, type ChatFilter, type Counts } from "./summary.ts";

// Stored data depends on this number, as a chat's shard follows from its address.
const shardCount = 8;

const shardNumbered = (env: object, number: number) => pluginObjectOf<IndexShard>(env, "chat-index", number);
const allShards = (env: object) => Array.from({ length: shardCount }, (_, number) => shardNumbered(env, number));

/** A chat's shard, and its id there. */
export async function shardOf(env: object, { owner, chatId }: ChatAddress): Promise<[Remote<IndexShard>, string]> {
  const id = (await objectNameOf(owner, chatId)).slice(0, 24);
  return [shardNumbered(env, Number.parseInt(id.slice(0, 4), 16) % shardCount), id];
}

/** Removes whichever chat has had this address until now. */
export async function removeFromIndex(env: object, address: ChatAddress): Promise<void> {
  const [shard, id] = await shardOf(env, address);
  await shard.remove(id, { generation: firstCursorAt(Date.now()) });
}

export function addTokensToFigures(env: object, { inputTokens, outputTokens }: Usage): Promise<void> {
  return shardNumbered(env, Math.floor(Math.random() * shardCount)).addFigures(
    addCounts({ inputTokens, outputTokens }, {}),
  );
}

export async function findChats(
  env: object,
  filter: ChatFilter,
  limit: number,
  cursor?: string,
): Promise<{ chats: IndexedChat[]; nextCursor?: string }> {
  if (cursor && !/^\d{15}-[\da-f]*$/.test(cursor)) throw invalid("cursor must be the nextCursor of an earlier page.");
  // One more than the page tells whether there are more.
  const pages = await Promise.all(allShards(env).map((shard) => shard.find(filter, limit + 1, cursor || undefined)));
  // Beyond the point at which any shard stopped, the merged list would have gaps.
  const horizon = pages
    .flatMap(({ searchedTo }) => searchedTo ?? [])
    .sort()
    .at(-1);
  const found = pages
    .flatMap((page) => page.found)
    .filter(({ position }) => position >= (horizon ?? ""))
    .sort((a, b) => (a.position < b.position ? 1 : -1));
  return {
    chats: found.slice(0, limit).map(({ chat }) => chat),
    nextCursor: found.length > limit ? found[limit - 1]?.position : horizon,
  };
}

/** For each of the last days, the oldest first. */
export async function figuresOf(env: object, days: number): Promise<DailyFigures[]> {
  const dayStarts = Array.from({ length: days }, (_, index) => (today() - days + 1 + index) * dayMs);
  const byShard = await Promise.all(allShards(env).map((shard) => shard.figures(dayStarts)));
  return dayStarts.map((dayStart, index) => {
    const counts = byShard.reduce((sum, shard) => addCounts(sum, shard[index] ?? {}), {} as Counts);
    const {
      chats = 0,
      turns = 0,
      failed = 0,
      handovers = 0,
      up = 0,
      down = 0,
      inputTokens = 0,
      outputTokens = 0,
    } = counts;
    const failures = Object.entries(counts).flatMap(([name, count]) =>
      name.startsWith("failed:") ? [[name.slice("failed:".length), count]] : [],
    );
    return {
      day: new Date(dayStart).toISOString().slice(0, 10),
      ...{ chats, turns, failed, handovers },
      // A rating can be withdrawn on a later day than it was given.
      ...{ up: Math.max(0, up), down: Math.max(0, down), inputTokens, outputTokens },
      failures: Object.fromEntries(failures),
    };
  });
}
