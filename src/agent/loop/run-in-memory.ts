import { convertUint8ArrayToBase64 } from "@ai-sdk/provider-utils";
import type { StoredFile } from "../../models/large-files.ts";
import { type Ledger, Meter } from "../../models/meter.ts";
import type { Env } from "../../models/settings.ts";
import { applyChunk } from "../../protocol/apply-chunk.ts";
import type { StoredTurnOptions } from "../../protocol/commands.ts";
import type { Chunk } from "../../protocol/events.ts";
import { newId } from "../../protocol/ids.ts";
import type { ChatMessage, UserPart } from "../../protocol/messages.ts";
import type { Agent } from "../define/define-agent.ts";
import type { Caller, InternalEvent } from "../record/internal-event.ts";
import { callTimesIn, emptyReply, type MessageRecord, stateOf } from "../record/message-record.ts";
import { chunkObserverOf } from "../trace/report-run.ts";
import { endReply, withdrawStep } from "./end-reply.ts";
import type { Run } from "./run.ts";
import type { RunEnding, RunHost, RunServices } from "./run-host.ts";
import { startReply } from "./start-reply.ts";

export interface InMemoryRun {
  agent: Agent;
  env: Env;
  /** Oldest first. The last is the reply to work on. */
  records: MessageRecord[];
  /** Applied to the reply before the run goes on. */
  opening: Chunk[];
  /** Those that are missing are kept in memory. */
  services: Partial<RunServices>;
  /** Gets the run's model calls, unless `services` has the meter of another run. */
  ledger?: Ledger;
  signal?: AbortSignal;
  /** Set if only the answer is wanted, so that no suggestions delay it. */
  isAwaited?: boolean;
  onChunk?(chunk: Chunk): void;
  /** Default: always. */
  canWithdraw?(): boolean;
}

/** A user's message and the empty reply to it, with the chunks that start that reply. */
export function newTurn(
  agent: Agent,
  caller: Caller,
  parts: UserPart[],
  options: StoredTurnOptions,
  previous?: MessageRecord,
): { records: MessageRecord[]; reply: MessageRecord; opening: Chunk[] } {
  const { context } = options;
  const message: ChatMessage = { id: newId("msg"), role: "user", parts, metadata: { createdAt: Date.now() } };
  const question: MessageRecord = {
    message,
    origin: { by: "client" },
    internalEvents: context ? [{ type: "context", messageId: message.id, context }] : [],
  };
  const id = newId("msg");
  const request = { type: "request", caller, options: { ...options, agent: agent.name } } as const;
  const { start, opening, internalEvents } = startReply(agent, id, request, previous);
  const reply = emptyReply(id, internalEvents);
  return { records: [question, reply], reply, opening: [start, ...opening] };
}

/** Runs an agent with no chat behind it: the same loop, with nothing stored. */
export async function runInMemory(run: InMemoryRun, runAgent: Run["runAgent"]): Promise<void> {
  const { agent, env, records, opening, signal, isAwaited = false, onChunk, canWithdraw } = run;
  const reply = records.at(-1) as MessageRecord;
  const ended = new AbortController();
  const meter = new Meter({
    checkBudget: async () => run.ledger?.checkBudget(),
    record(call, timing) {
      reply.internalEvents.push({ type: "usage", ...call });
      run.ledger?.record(call, timing);
    },
  });
  // A side agent has no readers.
  const observe = agent.onChunk && !run.services.purpose ? chunkObserverOf([agent], env, reply) : undefined;
  const commit = (chunks: Chunk[], internalEvents: InternalEvent[] = []) => {
    ended.signal.throwIfAborted();
    reply.internalEvents.push(...internalEvents, ...callTimesIn(chunks));
    for (const chunk of chunks) {
      applyChunk(reply.message, chunk);
      onChunk?.(chunk);
      void observe?.(chunk);
    }
  };
  const end = (ending: RunEnding, chunks: Chunk[] = []) => {
    if (ended.signal.aborted) return;
    meter.cutShort();
    commit(chunks);
    commit(endReply(reply, ending));
    ended.abort();
  };
  const host: RunHost = {
    reply,
    signal: ended.signal,
    inbox: {
      isSteered: () => false,
      isAwaited: () => isAwaited,
      answered: () => new Promise(() => {}),
      takeAnswers: () => 0,
    },
    services: { ...inMemoryServices(records), meter, ...run.services },
    history: () => records.slice(0, -1).reverse(),
    emit: (chunk) => commit([chunk]),
    commit,
    withdraw() {
      if (canWithdraw && !canWithdraw()) return false;
      commit(withdrawStep(reply));
      return true;
    },
    openStep: (chunks) => commit([...chunks, { type: "start-step" }]),
    annotate: (record, fields) => void Object.assign(record, fields),
    end,
  };

  const stop = () => end({ status: "stopped", stopReason: "unknown" });
  commit(opening);
  if (signal?.aborted) return stop();
  signal?.addEventListener("abort", stop, { once: true });
  await runAgent(host, { agent, env, wasInterrupted: false });
  signal?.removeEventListener("abort", stop);
}

function inMemoryServices(records: MessageRecord[]): Omit<RunServices, "meter"> {
  const files = new Map<string, StoredFile>();
  return {
    promptForms: {},
    workspace: {
      all: () => files,
      put(name, bytes) {
        if (bytes) files.set(name, { mediaType: "text/plain", size: bytes.length, read: () => bytes });
        else files.delete(name);
      },
    },
    state: () => stateOf(records.at(-1)),
    conversation: () => records.toReversed(),
    findFile: () => undefined,
    saveFile: (bytes, mediaType) => `data:${mediaType};base64,${convertUint8ArrayToBase64(bytes)}`,
  };
}
