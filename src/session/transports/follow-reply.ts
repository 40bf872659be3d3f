import { type Chunk, isChunk } from "../../protocol/events.ts";
import type { RunRef } from "../../protocol/ids.ts";
import { noRun } from "../../protocol/ids.ts";
import type { Chat } from "../chat.ts";
import type { Listener } from "../store/event-feed.ts";
import type { TreeNode } from "../store/message-tree.ts";
import type { ChunkBatch } from "./protocol-adapter.ts";
import { replayAfter, replayWhole, type StreamedChunk } from "./replay.ts";

/** Where in a response a reader starts: at its beginning, after a cursor, or at a count of chunks. */
export type Position = "whole" | { after: number } | { index: number };

/** A transport's end of a reply. Neither method may throw or wait. */
export interface Sink {
  write(batch: ChunkBatch): void;
  end(): void;
}

export interface Following {
  /** The index of the last chunk so far, counted from the start of the response. */
  tailIndex: number;
  detach(): void;
}

export function isQueued(chat: Chat, { replyId }: RunRef): boolean {
  return chat.state.queue.some((queued) => queued.replyId === replyId);
}

export function findReply(chat: Chat, { replyId }: RunRef): TreeNode | undefined {
  if (replyId === noRun.replyId) return undefined;
  if (chat.reply?.message.id === replyId) return chat.tree.get(chat.state.head);
  const node = chat.branch.find(chat.receipts.get("steered", replyId) ?? replyId, chat.state.head);
  return node?.role === "assistant" ? node : undefined;
}

export function isRunning({ state }: Chat, node: TreeNode | undefined): boolean {
  return state.status === "running" && state.head === node?.key;
}

/** Ends a stream that has nothing to tell, in the one way that keeps a stock client from posting again. */
export const nothingMore: Chunk = { type: "finish", finishReason: "interrupted" };

/** Hands a sink one response: what there is of it, then the rest as it comes, up to its `finish`. */
export function followReply(chat: Chat, run: RunRef, position: Position, sink: Sink): Following {
  const { feed } = chat;
  let listener: Listener | undefined;
  const listen = (next?: Listener) => {
    if (listener) feed.listeners.delete(listener);
    listener = next;
    if (next) feed.listeners.add(next);
  };

  const following = { tailIndex: -1, detach: () => listen() };
  const finish = ({ chunks, replay }: ChunkBatch, ending: Chunk) => {
    listen();
    sink.write({ chunks: chunks.at(-1)?.event.type === "finish" ? chunks : [...chunks, { event: ending }], replay });
    sink.end();
  };

  const begin = () => {
    const isInQueue = isQueued(chat, run);
    if (isInQueue && chat.state.status === "running") {
      return listen((batch) => batch.some(({ event }) => event && !isChunk(event)) && begin());
    }
    const node = isInQueue ? undefined : findReply(chat, run);
    if (!node) return finish({ chunks: [] }, { type: "finish", finishReason: "other" });

    const { chunks, total } = replayFrom(chat, node, run, position);
    const replayed = { chunks, replay: { message: chat.load(node).message, isWhole: position === "whole" } };
    following.tailIndex = total - 1;
    if (!isRunning(chat, node)) {
      // A client that was told "interrupted" would not send its remaining answers either.
      const isWaiting = chat.state.status === "waiting" && chat.state.head === node.key;
      return finish(replayed, isWaiting ? { type: "finish", finishReason: "tool-calls" } : nothingMore);
    }
    if (chunks.length > 0) sink.write(replayed);
    let toSkip = typeof position === "object" && "index" in position ? position.index - total : 0;
    const replayedUpTo = feed.cursor;
    listen((batch) => {
      const newChunks: StreamedChunk[] = [];
      for (const { cursor, messageKey, event } of batch) {
        if (cursor <= replayedUpTo || messageKey !== node.key || !event || !isChunk(event)) continue;
        if (event.type === "finish") return finish({ chunks: [...newChunks, { cursor, event }] }, event);
        if (toSkip-- <= 0) newChunks.push({ cursor, event });
      }
      if (newChunks.length > 0) sink.write({ chunks: newChunks });
    });
  };

  feed.flush();
  begin();
  return following;
}

function replayFrom(
  chat: Chat,
  node: TreeNode,
  run: RunRef,
  position: Position,
): { chunks: StreamedChunk[]; total: number } {
  const log = chat.logOf(node);

  if (position === "whole" || "after" in position) {
    const chunks = position === "whole" ? replayWhole(log) : replayAfter(log, position.after, false);
    return { chunks, total: chunks.length };
  }
  const all = replayAfter(log, run.after ?? 0, true);
  return { chunks: all.slice(position.index), total: all.length };
}
