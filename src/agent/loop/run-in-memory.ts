import { convertUint8ArrayToBase64 } from "@ai-sdk/provider-utils";
import type { ScheduleStore } from "../../features/schedules/schedules.ts";
import type { Meter } from "../../models/meter.ts";
import type { PromptForms } from "../../models/recovery/prompt-form.ts";
import type { Env } from "../../models/settings.ts";
import { applyChunk } from "../../protocol/apply-chunk.ts";
import type { TurnOptions } from "../../protocol/commands.ts";
import type { Chunk } from "../../protocol/events.ts";
import { newId } from "../../protocol/ids.ts";
import type { ChatMessage, UserPart } from "../../protocol/messages.ts";
import type { Agent } from "../define/define-agent.ts";
import { type Caller, callTimesIn, type InternalEvent, type MessageRecord, stateOf } from "../record/message-record.ts";
import { endReply, withdrawStep } from "./end-reply.ts";
import type { RunEnding, RunHost, StoredFile } from "./run.ts";
import { runAgent } from "./run-agent.ts";
import { startReply } from "./start-reply.ts";

export interface MemoryRun {
  agent: Agent;
  env: Env;
  /** Oldest first. The last is the reply to work on. */
  entries: MessageRecord[];
  /** Applied to the reply before the run goes on. */
  opening: Chunk[];
  signal?: AbortSignal;
  meter?: Meter;
  isShared?: () => boolean;
  onChunk?(chunk: Chunk): void;
  /** Default: always. */
  canWithdraw?(): boolean;
  /** Default: there can be none. */
  schedules?: ScheduleStore;
  promptForms?: PromptForms;
}

const noSchedules: ScheduleStore = {
  all: () => [],
  add() {
    throw new Error("A schedule needs a chat.");
  },
  remove() {},
};

/** A user's message and the empty reply to it, with the chunks that start that reply. */
export function newTurn(
  agent: Agent,
  caller: Caller,
  parts: UserPart[],
  options: TurnOptions,
  previous?: MessageRecord,
): { entries: MessageRecord[]; reply: MessageRecord; opening: Chunk[] } {
  const { context } = options;
  const message: ChatMessage = { id: newId("msg"), role: "user", parts, metadata: { createdAt: Date.now() } };
  const question: MessageRecord = {
    message,
    notes: context ? [{ type: "context", messageId: message.id, context }] : [],
  };
  const id = newId("msg");
  const { start, opening, notes } = startReply(
    agent,
    id,
    { type: "request", caller, options: { ...options, agent: agent.name } },
    previous,
  );
  const reply: MessageRecord = { message: { id, role: "assistant", parts: [] }, notes };
  return { entries: [question, reply], reply, opening: [start, ...opening] };
}

/** Runs an agent with no chat behind it: the same loop, with nothing stored. */
export async function runInMemory(run: MemoryRun): Promise<void> {
  const { agent, env, entries, opening, signal, onChunk, canWithdraw, schedules = noSchedules } = run;
  const reply = entries.at(-1) as MessageRecord;
  const over = new AbortController();
  const files = new Map<string, StoredFile>();
  const write = (chunks: Chunk[], notes: InternalEvent[] = []) => {
    over.signal.throwIfAborted();
    reply.notes.push(...notes, ...callTimesIn(chunks));
    for (const chunk of chunks) {
      applyChunk(reply.message, chunk);
      onChunk?.(chunk);
    }
  };
  const end = (ending: RunEnding, chunks: Chunk[] = []) => {
    write(chunks);
    write(endReply(reply, ending));
    over.abort();
  };
  const stop = () => over.signal.aborted || end({ status: "stopped", stopReason: "unknown" });
  const host: RunHost = {
    reply,
    signal: over.signal,
    depth: 0,
    promptForms: run.promptForms ?? {},
    meter: run.meter,
    isShared: run.isShared,
    workspace: {
      all: () => files,
      put(name, bytes) {
        if (bytes) files.set(name, { mediaType: "text/plain", size: bytes.length, read: () => bytes });
        else files.delete(name);
      },
    },
    conversation: () => entries.toReversed(),
    schedules,
    state: () => stateOf(reply),
    takeAnswers: () => 0,
    emit: (chunk) => write([chunk]),
    commit: write,
    withdraw() {
      if (canWithdraw && !canWithdraw()) return false;
      write(withdrawStep(reply));
      return true;
    },
    openStep: (chunks) => write([...chunks, { type: "start-step" }]),
    isSteered: () => false,
    answered: () => new Promise(() => {}),
    history: () => entries.slice(0, -1).reverse(),
    annotate: (entry, fields) => void Object.assign(entry, fields),
    findFile: () => undefined,
    saveFile: (bytes, mediaType) => `data:${mediaType};base64,${convertUint8ArrayToBase64(bytes)}`,
    isAwaited: () => false,
    end,
  };
  write(opening);
  signal?.addEventListener("abort", stop, { once: true });
  await runAgent(host, { agent, env, wasInterrupted: false });
  signal?.removeEventListener("abort", stop);
}
