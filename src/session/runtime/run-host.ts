import { withdrawStep } from "../../agent/loop/end-reply.ts";
import type { RunHost } from "../../agent/loop/run.ts";
import { type InternalEvent, requestOf, stateOf } from "../../agent/record/message-record.ts";
import { isShared } from "../../features/sharing/index.ts";
import { isSameUser } from "../../protocol/messages.ts";
import { ownKeyOf } from "../../user/client/own-key.ts";
import type { Chat } from "../chat.ts";
import { findFile, putInWorkspace, saveFile, workspaceFiles } from "../store/files.ts";
import type { StoredMessage } from "../store/read-message.ts";
import { addToReply, endRun, startNext, steeringOf, stopped, takeSteering } from "./turns.ts";
import { waitsForPerson } from "./waits.ts";

function isProgress(note: InternalEvent): boolean {
  return (
    note.type === "step" ||
    (note.type === "result" && note.at !== undefined) ||
    (note.type === "child" && note.notes.some(isProgress))
  );
}

/** What the loop may do to the chat, for as long as this run is the chat's. */
export function hostFor(chat: Chat, reply: StoredMessage): RunHost {
  let answers = 0;
  let nextAnswer = Promise.withResolvers<void>();
  const notifyAnswered = () => {
    answers++;
    nextAnswer.resolve();
    nextAnswer = Promise.withResolvers();
  };
  const run = { controller: new AbortController(), notifyAnswered };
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
  chat.state.promptForms ??= {};
  const earlier: StoredMessage[] = [];
  const unread = chat.entriesFrom(reply.key).drop(1);

  return {
    reply,
    signal: run.controller.signal,
    depth: 0,
    promptForms: chat.state.promptForms,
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
          chat.tree.set((entry as StoredMessage).key, name as keyof typeof fields, JSON.stringify(value));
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
