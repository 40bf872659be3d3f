import type { Agent } from "../../agent/define/define-agent.ts";
import { anyChecksInput } from "../../agent/loop/hooks.ts";
import { newTurn, runInMemory } from "../../agent/loop/run-in-memory.ts";
import type { Caller } from "../../agent/record/internal-event.ts";
import { callOnRunEnd, logRun } from "../../agent/trace/report-run.ts";
import { conflict } from "../../protocol/errors.ts";
import type { Chunk } from "../../protocol/events.ts";
import { PerdureError } from "../../protocol/index.ts";
import { parseUserMessage } from "../../protocol/parse-message.ts";
import type { Chat } from "../../session/chat.ts";
import { enforceQuotas } from "../../session/commands/enforce-quotas.ts";

// These clients cannot take text back, so nothing is retried after the first byte.

interface Turn<PIECE> {
  agent: Agent;
  text: string;
  context?: Record<string, unknown>;
  /** What the client gets for a chunk, if anything. */
  pieceFor(chunk: Chunk): PIECE | undefined;
  /** What ends a stream that has begun and then fails. Without it the connection is broken off. */
  failure?(error: PerdureError): PIECE[];
  ending?: PIECE[];
}

/** Resolves with the first piece, so that a failure before it can still have an HTTP status. */
export async function runTurn<PIECE>(chat: Chat, client: Caller, turn: Turn<PIECE>): Promise<ReadableStream<PIECE>> {
  const parts = [{ type: "text" as const, text: turn.text }];
  parseUserMessage({ role: "user", parts });
  const { agent } = turn;
  const { env, loopFeatures: features, allowance } = chat;
  const { client: _client, ...caller } = client;
  await enforceQuotas(chat, client, "one-turn");
  const { records, opening, reply } = newTurn(agent, caller, parts, {
    context: turn.context,
  });
  const clientGone = new AbortController();
  if (anyChecksInput(features, agent)) records[0]?.internalEvents.push({ type: "unchecked" });
  return new Promise((resolve, reject) => {
    let hasBegun = false;
    const stream: ReadableStream<PIECE> = new ReadableStream({
      start(controller) {
        const onChunk = (chunk: Chunk) => {
          const piece = clientGone.signal.aborted ? undefined : turn.pieceFor(chunk);
          if (piece === undefined) return;
          controller.enqueue(piece);
          hasBegun = true;
          resolve(stream);
        };
        const finish = () => {
          if (clientGone.signal.aborted) return;
          const { status, error } = reply.message.metadata ?? {};
          const cannotWaitError =
            status === "waiting" && conflict("The agent has to wait, which it can do only in a chat.");
          const failure = error ? new PerdureError(error.code, error.error, error.retryAfter) : cannotWaitError;
          if (failure && !hasBegun) return reject(failure);
          if (failure && !turn.failure) return controller.error(failure);
          for (const piece of (failure ? turn.failure?.(failure) : turn.ending) ?? []) controller.enqueue(piece);
          controller.close();
          resolve(stream);
        };
        const run = {
          agent,
          env,
          records,
          opening,
          services: { features, allowance, meter: chat.meterOf(caller.user) },
          isAwaited: true,
          signal: clientGone.signal,
          onChunk,
          canWithdraw: () => !hasBegun,
        };
        const report = () => Promise.all([logRun(env, reply, () => records[0]), callOnRunEnd([agent], env, reply)]);
        chat.waitUntil(runInMemory(run).then(finish, reject).then(report));
      },
      cancel: () => clientGone.abort(),
    });
  });
}
