import { findStaticAgent } from "../../agent/define/find-agent.ts";
import { isWrittenByRun, requestOf } from "../../agent/record/message-record.ts";
import { chunkObserverOf } from "../../agent/trace/report-run.ts";
import type { Chunk } from "../../protocol/events.ts";
import { isChunk } from "../../protocol/events.ts";
import type { Chat } from "../chat.ts";

/** Makes the agents' `onChunk` one more reader of the chat, if any agent can have one. */
export function observeChunks(chat: Chat): void {
  if (!chat.agents.some((agent) => typeof agent === "function" || agent.onChunk)) return;
  let current: { key: number; observe?: (chunk: Chunk) => Promise<unknown> } | undefined;
  const observerOf = (key: number) => {
    const node = chat.tree.get(key);
    const reply = node && chat.load(node);
    if (!reply || !isWrittenByRun(reply)) return undefined;
    const { options, hasOnChunk } = requestOf(reply);
    const isWanted = findStaticAgent(chat.agents, options.agent)?.onChunk ?? hasOnChunk;
    return isWanted && chunkObserverOf(chat.agents, chat.env, reply);
  };
  chat.feed.listeners.add((batch) => {
    const calls = batch.flatMap(({ messageKey: key, event }) => {
      if (!event || !isChunk(event)) return [];
      if (current?.key !== key) current = { key, observe: observerOf(key) };
      return current.observe?.(event) ?? [];
    });
    if (calls.length > 0) chat.waitUntil(Promise.all(calls));
  });
}
