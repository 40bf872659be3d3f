import { lookUpAgent } from "../../agent/define/find-agent.ts";
import { runAgent } from "../../agent/loop/run-agent.ts";
import { failedWith } from "../../agent/loop/run-host.ts";
import { hasOpenStep, requestOf } from "../../agent/record/message-record.ts";
import { agentGone } from "../../agent/tools/check-answer.ts";
import { PerdureError } from "../../protocol/errors.ts";
import { type Chunk, isDataChunk } from "../../protocol/events.ts";
import { toPublicError } from "../../support/log.ts";
import type { Chat } from "../chat.ts";
import { maxUnstoredCursors } from "../store/event-feed.ts";
import { startNext } from "./queue.ts";
import { hostFor } from "./run-host.ts";
import { addToReply, endRun, isSuggesting } from "./turns.ts";

export const maxCrashes = 5;

/** Sets the loop to work if the chat is running and nothing in this process runs it. */
export async function launchRun(chat: Chat): Promise<void> {
  const { reply, env, wasInterrupted } = chat;
  if (chat.state.status !== "running" || chat.run || !reply || chat.isSuspended) return;
  const host = hostFor(chat, reply);
  // Yield, so that the transaction that started the run publishes its events first.
  await undefined;
  const { caller, options } = requestOf(reply);
  try {
    const agent = await lookUpAgent(chat.agents, options.agent, { ...caller, env });
    if (agent) return runAgent(host, { agent, env, wasInterrupted });
    throw agentGone(options.agent);
  } catch (thrown) {
    host.end(failedWith(toPublicError(thrown, { ...caller, env })));
  }
}

/** Call it when no loop is at work. If the journal still says that a run is under way, that was broken off. */
export function recoverRun(chat: Chat): void {
  if (chat.isSuspended) return;
  // The reply comes first, as it must skip cursors before any other event is numbered.
  recoverReply(chat);
  for (const onRecover of chat.hooks.all("onRecover")) onRecover();
}

function recoverReply(chat: Chat): void {
  const { state, feed } = chat;
  const reply = state.status === "running" ? chat.reply : undefined;
  if (!reply) return;
  chat.transact(() => {
    // Readers may have seen events that were never stored. Skip every cursor that those could have used, and then undo
    // their effect: reset the open step, and send the stored data parts again.
    for (let count = 0; count < maxUnstoredCursors; count++) feed.add(reply.key, null);
    if (hasOpenStep(reply)) addToReply(chat, [{ type: "reset-step" }]);
    const updatable = (reply.message.parts as Chunk[]).filter((part) => isDataChunk(part) && part.id !== undefined);
    const span = {
      kind: "recovery",
      name: "restart",
      start: chat.journal.lastWriteAt(),
      end: Date.now(),
      outcome: "completed",
    } as const;
    addToReply(chat, updatable, [{ type: "span", span }]);
    chat.wasInterrupted = true;
    if (++state.crashes <= maxCrashes && !isSuggesting(chat)) return;
    const cause = `The reply was given up after the server had restarted ${maxCrashes} times with no progress.`;
    endRun(chat, failedWith(new PerdureError("RECOVERY_FAILED", cause)));
    startNext(chat);
  });
}
