import type { Caller } from "../../agent/record/internal-event.ts";
import { invalid, PerdureError } from "../../protocol/errors.ts";
import { isChunk } from "../../protocol/events.ts";
import { formatRunId, noRun, type RunRef } from "../../protocol/ids.ts";
import { resultOf } from "../../protocol/result.ts";
import type { Chat } from "../chat.ts";
import { isAdmitted } from "../check-access.ts";
import { isSuggesting } from "../runs/turns.ts";
import type { TreeNode } from "../store/message-tree.ts";
import { aiSdkAdapter } from "./ai-sdk/adapter.ts";
import {
  type Following,
  findReply,
  followReply,
  isQueued,
  isRunning,
  nothingMore,
  type Position,
} from "./follow-reply.ts";
import { wasGivenUnfinishedReply } from "./half-read-replies.ts";
import type { ProtocolAdapter } from "./protocol-adapter.ts";
import { tooManyReaders } from "./socket-registry.ts";
import { openSse } from "./sse.ts";

export interface StreamQuery {
  run?: RunRef;
  lastEventId?: number;
  startIndex?: number;
}

function idHeaders(chatId: string, run: RunRef): Record<string, string> {
  return { "x-chat-id": chatId, "x-workflow-run-id": formatRunId(chatId, run) };
}

/** One response of a reply as server-sent events, by default in the protocol of the AI SDK. */
export function streamResponse(
  chat: Chat,
  caller: Caller,
  run: RunRef,
  position: Position,
  adapter: ProtocolAdapter = aiSdkAdapter(chat, run),
): Response {
  const { encode } = adapter;
  let following: Following | undefined;
  const endIfNotAdmitted = () => {
    if (isAdmitted(chat, caller)) return;
    following?.detach();
    sse.write(encode({ chunks: [{ event: nothingMore }] }));
    sse.end(adapter.trailer);
  };
  const sse = openSse(() => {
    following?.detach();
    chat.sharedStreams.delete(endIfNotAdmitted);
  });
  if (caller.share) chat.sharedStreams.add(endIfNotAdmitted);
  following = followReply(chat, run, position, {
    write(batch) {
      // A share can expire while its stream is open.
      endIfNotAdmitted();
      sse.write(encode(batch));
    },
    end: () => sse.end(adapter.trailer),
  });
  // Headers wait for the first bytes, and a queued message's reply may be long in coming.
  if (following.tailIndex < 0) sse.write("");
  const headers = {
    ...adapter.headers,
    ...idHeaders(caller.chatId, run),
    "content-encoding": "identity",
    "x-workflow-stream-tail-index": String(following.tailIndex),
  };
  return new Response(sse.body, { headers });
}

/** Waits for the run to end or pause, and sums it up. */
export async function resultResponse(chat: Chat, chatId: string, run: RunRef): Promise<Response> {
  const result = await new Promise((resolve) => {
    const end = () => {
      const node = findReply(chat, run);
      const message = node ? structuredClone(chat.load(node).message) : null;
      resolve(
        resultOf(
          { chatId, runId: formatRunId(chatId, run) },
          message,
          isQueued(chat, run) || run.replyId === noRun.replyId ? chat.state.status : "stopped",
        ),
      );
    };
    // Suggestions come after the reply is complete, and are not worth waiting for.
    const write = () => isSuggesting(chat) && findReply(chat, run)?.key === chat.state.head && end();
    followReply(chat, run, { after: chat.feed.cursor }, { write, end });
  });
  return Response.json(result, { headers: idHeaders(chatId, run) });
}

export function checkRoomForStream(chat: Chat): void {
  // All sockets share one listener, and each other listener is a stream.
  if (chat.feed.listeners.size > chat.limits.socketsPerChat) throw tooManyReaders(chat.limits);
}

/** `GET /api/chat/:id/stream`. */
export function resumeResponse(chat: Chat, caller: Caller, query: StreamQuery): Response {
  checkRoomForStream(chat);
  const { lastEventId: after, startIndex } = query;
  const noContent = new Response(null, { status: 204 });
  chat.feed.flush();
  if (after && (after < chat.state.base || after > chat.feed.cursor)) {
    throw invalid("Last-Event-ID is not a cursor of this chat.");
  }
  const run = query.run ?? (after ? firstReplyAfter(chat, after) : { replyId: chat.reply?.message.id ?? "" });
  if (run?.replyId === noRun.replyId) return streamResponse(chat, caller, run, "whole");
  const node = run && findReply(chat, run);
  const isInQueue = run && isQueued(chat, run);
  if (query.run && !node && !isInQueue) throw new PerdureError("NOT_FOUND", "This chat has no such run.");
  if (!run) return noContent;
  // A client that resumes by `startIndex` takes a 204 for an error, so it gets a `finish` even from an empty chat.
  if (startIndex !== undefined && after === undefined) return streamResponse(chat, caller, run, { index: startIndex });

  const isLive = isInQueue || isRunning(chat, node);
  const hasNewChunks = () =>
    node && chat.logOf(node).some(({ cursor, event }) => cursor > (after ?? 0) && event && isChunk(event));
  const isHalfRead = wasGivenUnfinishedReply(chat, caller, run.replyId);
  if (!isLive && !(after === undefined ? isHalfRead : hasNewChunks())) return noContent;
  return streamResponse(chat, caller, run, after ? { after } : "whole");
}

function firstReplyAfter(chat: Chat, after: number): RunRef | undefined {
  const messageKey = chat.journal.messageKeyAt(after);
  // A reply's last cursor is the status that follows its `finish`.
  const goesOn = (node?: TreeNode) => node?.role === "assistant" && (isRunning(chat, node) || node.last - 1 > after);
  const node = [
    chat.tree.get(messageKey),
    chat.tree.firstAfter(after, "assistant"),
    chat.tree.get(chat.state.head),
  ].find(goesOn);
  return node && { replyId: node.id };
}
