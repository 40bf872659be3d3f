import { withdrawStep } from "../agent/end-reply.ts";
import { hasOpenStep, type Note, requestOf, stateOf } from "../agent/entry.ts";
import { lookUpAgent } from "../agent/find-agent.ts";
import type { Ending, RunHost } from "../agent/run.ts";
import { runAgent } from "../agent/run-agent.ts";
import { ownKeyOf } from "../agent/user-data/own-key.ts";
import { toPublicError } from "../models/redact.ts";
import { type ErrorCode, PerdureError } from "../protocol/errors.ts";
import { type Chunk, isDataChunk } from "../protocol/events.ts";
import { isSameUser } from "../protocol/messages.ts";
import type { Chat } from "./chat.ts";
import { blockSize } from "./feed.ts";
import { findFile, putInWorkspace, saveFile, workspaceFiles } from "./files.ts";
import { isShared } from "./sharing.ts";
import type { StoredEntry } from "./store/read-entry.ts";
import { addToReply, endRun, isTrailing, startNext, steeringOf, stopped, takeSteering } from "./turns.ts";
import { waitsForPerson } from "./waits.ts";

const maxCrashes = 5;

function failure(code: ErrorCode, message: string): Ending {
  return { status: "failed", stopReason: "error", error: new PerdureError(code, message).toJSON() };
}

/** Sets the loop to work if the chat is running and nothing in this process runs it. */
export async function launch(chat: Chat): Promise<void> {
  const { reply, env, afterBreak } = chat;
  if (chat.state.status !== "running" || chat.run || !reply) return;
  const host = hostFor(chat, reply);
  // The transaction that started the run tells its readers first.
  await undefined;
  const { caller, options } = requestOf(reply);
  try {
    const agent = await lookUpAgent(chat.agents, options.agent, { ...caller, env });
    if (agent) return runAgent(host, { agent, env, afterBreak });
    host.end(
      failure("UNKNOWN_AGENT", `The agent "${options.agent}" is no longer deployed, so this reply cannot go on.`),
    );
  } catch (thrown) {
    const { code, message } = toPublicError(thrown, env);
    host.end(failure(code, message));
  }
}

/** Called as the object starts. If the journal says that a run is under way, its process has died. */
export function recover(chat: Chat): void {
  const { state, feed } = chat;
  const reply = state.status === "running" ? chat.reply : undefined;
  if (!reply) return;
  chat.transact(() => {
    // Readers may have seen up to a block of events that were never stored: skip them, and undo what they did.
    for (let count = 0; count < blockSize; count++) feed.add(reply.key, null);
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
    chat.afterBreak = true;
    if (++state.crashes <= maxCrashes && !isTrailing(chat)) return;
    const cause = `The reply was given up after the server had restarted ${maxCrashes} times with no progress.`;
    endRun(chat, failure("RECOVERY_FAILED", cause));
    startNext(chat);
  });
}

function isProgress(note: Note): boolean {
  return (
    note.type === "step" ||
    (note.type === "result" && note.at !== undefined) ||
    (note.type === "child" && note.notes.some(isProgress))
  );
}

function hostFor(chat: Chat, reply: StoredEntry): RunHost {
  let answers = 0;
  let nextAnswer = Promise.withResolvers<void>();
  const hearAnswer = () => {
    answers++;
    nextAnswer.resolve();
    nextAnswer = Promise.withResolvers();
  };
  const run = { controller: new AbortController(), hearAnswer };
  chat.run = run;
  const request = requestOf(reply);
  const { chatId } = request.caller;
  const checkAlive = () => {
    if (chat.run === run) return;
    run.controller.abort(new DOMException("The run has ended.", "AbortError"));
    run.controller.signal.throwIfAborted();
  };
  const transact = <T>(work: () => T): T => {
    checkAlive();
    return chat.transact(work);
  };
  const earlier: StoredEntry[] = [];
  const unread = chat.entriesFrom(reply.key).drop(1);

  return {
    reply,
    signal: run.controller.signal,
    depth: 0,
    durable: () => chat.durable(),
    callModel: () => (chat.call && isSameUser(chat.call.user, request.caller.user) ? chat.call.model : undefined),
    meter: chat.meterOf(request.caller.user),
    isShared: () => isShared(chat),
    workspace: {
      all: () => workspaceFiles(chat),
      put: (name, bytes) => transact(() => putInWorkspace(chat, name, bytes)),
    },
    conversation: () => Iterator.from(chat.tree.path(reply.key)).map((node) => chat.load(node)),
    ownKey: chat.takesOwnKeys ? () => ownKeyOf(chat.env, request.caller.user) : undefined,
    state: () => stateOf(reply),
    schedules: {
      all: () => chat.schedules.all(),
      add: (schedule) => transact(() => chat.schedules.put({ ...schedule, request })),
      remove: (id) => transact(() => chat.schedules.remove(id)),
    },
    emit(chunk) {
      checkAlive();
      chat.feed.stream(reply.key, chunk);
    },
    commit(chunks, notes = []) {
      checkAlive();
      // Notes alone wait for the next row, and must not take a model call's unfinished text into one.
      if (chunks.length === 0) return addToReply(chat, chunks, notes);
      if (notes.some(isProgress)) chat.state.crashes = 0;
      chat.transact(() => addToReply(chat, chunks, notes));
    },
    withdraw() {
      for (const chunk of withdrawStep(reply)) this.emit(chunk);
      return true;
    },
    openStep: (chunks) =>
      transact(() => {
        addToReply(chat, chunks);
        takeSteering(chat);
        addToReply(chat, [{ type: "start-step" }]);
      }),
    isSteered: () => steeringOf(chat).length > 0,
    isAwaited: () => chat.state.queue.length > 0,
    answered: () => nextAnswer.promise,
    takeAnswers: () => answers,
    *history() {
      for (let index = 0; ; index++) {
        const entry = earlier[index] ?? unread.next().value;
        if (!entry) return;
        earlier[index] = entry;
        yield entry;
      }
    },
    annotate: (entry, fields) =>
      transact(() => {
        Object.assign(entry, fields);
        for (const [name, value] of Object.entries(fields))
          chat.tree.set((entry as StoredEntry).key, name as keyof typeof fields, JSON.stringify(value));
      }),
    findFile: (url) => findFile(chat, url),
    saveFile: (bytes, mediaType) => transact(() => saveFile(chat, chatId, bytes, mediaType)),
    end(ending, chunks = []) {
      if (chat.run !== run) return;
      chat.transact(() => {
        addToReply(chat, chunks);
        endRun(chat, ending);
        if (waitsForPerson(chat) && chat.state.queue.some((queued) => queued.isImpatient)) endRun(chat, stopped);
        startNext(chat);
      });
    },
  };
}
