import { lookUpAgent } from "../../agent/define/find-agent.ts";
import type { RunEnding } from "../../agent/loop/run.ts";
import { runAgent } from "../../agent/loop/run-agent.ts";
import { hasOpenStep, requestOf } from "../../agent/record/message-record.ts";
import { type ErrorCode, PerdureError } from "../../protocol/errors.ts";
import { type Chunk, isDataChunk } from "../../protocol/events.ts";
import { toPublicError } from "../../support/redact.ts";
import type { Chat } from "../chat.ts";
import { maxUnstoredCursors } from "../store/event-feed.ts";
import { hostFor } from "./run-host.ts";
import { addToReply, endRun, isSuggesting, startNext } from "./turns.ts";

const maxCrashes = 5;

function failure(code: ErrorCode, message: string): RunEnding {
  return { status: "failed", stopReason: "error", error: new PerdureError(code, message).toJSON() };
}

/** Sets the loop to work if the chat is running and nothing in this process runs it. */
export async function launchRun(chat: Chat): Promise<void> {
  const { reply, env, wasInterrupted } = chat;
  if (chat.state.status !== "running" || chat.run || !reply) return;
  const host = hostFor(chat, reply);
  // The transaction that started the run tells its readers first.
  await undefined;
  const { caller, options } = requestOf(reply);
  try {
    const agent = await lookUpAgent(chat.agents, options.agent, { ...caller, env });
    if (agent) return runAgent(host, { agent, env, wasInterrupted });
    host.end(
      failure("UNKNOWN_AGENT", `The agent "${options.agent}" is no longer deployed, so this reply cannot go on.`),
    );
  } catch (thrown) {
    const { code, message } = toPublicError(thrown, env);
    host.end(failure(code, message));
  }
}

/** Called as the object starts. If the journal says that a run is under way, its process has died. */
export function recoverRun(chat: Chat): void {
  const { state, feed } = chat;
  const reply = state.status === "running" ? chat.reply : undefined;
  if (!reply) return;
  chat.transact(() => {
    // Readers may have seen up to a block of events that were never stored: skip them, and undo what they did.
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
    endRun(chat, failure("RECOVERY_FAILED", cause));
    startNext(chat);
  });
}
