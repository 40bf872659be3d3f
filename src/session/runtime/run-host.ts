import type { FeatureServices } from "../../agent/define/extension-points.ts";
import { withdrawStep } from "../../agent/loop/end-reply.ts";
import type { RunHost, RunServices } from "../../agent/loop/run-host.ts";
import type { InternalEvent } from "../../agent/record/internal-event.ts";
import { requestOf, stateOf } from "../../agent/record/message-record.ts";
import { listablePartsOf } from "../../agent/record/passed-input.ts";
import { ownKeyOf } from "../../user/client/own-key.ts";
import type { Chat } from "../chat.ts";
import { markForIndex, rowsHolding } from "../outbox/search-rows.ts";
import { findFile, putInWorkspace, saveFile, workspaceFiles } from "../store/files.ts";
import type { StoredMessage } from "../store/read-message.ts";
import { giveWayToHold } from "./hold.ts";
import { startNext, steeringOf, takeSteering } from "./queue.ts";
import { RunControl } from "./run-control.ts";
import { addToReply, endRun, stopped } from "./turns.ts";
import { waitsForPerson } from "./waits.ts";

export function isProgress(event: InternalEvent): boolean {
  return (
    event.type === "step" ||
    (event.type === "result" && event.at !== undefined) ||
    (event.type === "child" && event.notes.some(isProgress))
  );
}

/** What the loop may do to the chat, for as long as this run is the chat's. */
export function hostFor(chat: Chat, reply: StoredMessage): RunHost {
  const run = new RunControl();
  chat.run = run;
  const checkAlive = () => {
    if (chat.run !== run) run.throwEnded();
  };
  const transact = <T>(work: () => T): T => {
    checkAlive();
    return chat.transact(work);
  };

  const loadedHistory: StoredMessage[] = [];
  const unloadedHistory = chat.recordsFrom(reply.key).drop(1);

  return {
    reply,
    signal: run.signal,
    services: {
      ...servicesFor(chat, reply, transact),
      checkHold(isSubAgent) {
        if (chat.isHeld) transact(() => giveWayToHold(chat, isSubAgent));
        checkAlive();
      },
    },
    inbox: {
      isSteered: () => steeringOf(chat).length > 0,
      isAwaited: () => chat.state.queue.length > 0,
      ...run.answers,
    },
    emit(chunk) {
      checkAlive();
      chat.feed.stream(reply.key, chunk);
    },
    commit(chunks, internalEvents = []) {
      checkAlive();
      // Internal events alone wait for the next row. Writing one now would store a model call's unfinished text.
      if (chunks.length === 0) return addToReply(chat, chunks, internalEvents);
      if (internalEvents.some(isProgress)) chat.state.crashes = 0;
      chat.transact(() => addToReply(chat, chunks, internalEvents));
    },
    commitWithNext(chunks, internalEvents) {
      checkAlive();
      chat.state.crashes = 0;
      chat.feed.flush();
      addToReply(chat, chunks, internalEvents);
      chat.feed.withholdUntilStored();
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
    *history() {
      for (let index = 0; ; index++) {
        const record = loadedHistory[index] ?? unloadedHistory.next().value;
        if (!record) return;
        loadedHistory[index] = record;
        yield record;
      }
    },
    annotate: (record, fields) => transact(() => annotate(chat, record as StoredMessage, fields)),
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

export function servicesFor(chat: Chat, reply: StoredMessage, transact: <T>(work: () => T) => T): RunServices {
  const request = requestOf(reply);
  const { user } = request.caller;
  chat.state.promptForms ??= {};
  const featureServices: FeatureServices = Object.assign(
    {},
    ...chat.hooks.all("servicesFor").map((hook) => hook(request, transact)),
  );
  return {
    ...featureServices,
    features: chat.loopFeatures,
    promptForms: chat.state.promptForms,
    meter: chat.meterOf(user),
    allowance: chat.allowance,
    workspace: {
      all: () => workspaceFiles(chat),
      put: (name, bytes) => transact(() => putInWorkspace(chat, name, bytes)),
    },
    isShared: () => chat.isShared,
    ownKey: chat.takesOwnKeys ? () => ownKeyOf(chat.env, user) : undefined,
    durable: () => chat.durable(),
    state: () => stateOf(reply),
    conversation: () => Iterator.from(chat.tree.path(reply.key)).map((node) => chat.load(node)),
    findFile: (url) => findFile(chat, url),
    saveFile: (bytes, mediaType) => transact(() => saveFile(chat, request.caller, bytes, mediaType)),
  };
}

function annotate(chat: Chat, record: StoredMessage, fields: Parameters<RunHost["annotate"]>[1]): void {
  const listableText = () => JSON.stringify(listablePartsOf(record));
  const before = listableText();
  Object.assign(record, fields);
  for (const [name, value] of Object.entries(fields))
    chat.tree.set(record.key, name as keyof typeof fields, JSON.stringify(value));
  if (listableText() === before) return;
  // The search row of a new user's message is sent when its run ends. Only a chat's first is reported now, for the
  // title.
  const isNewQuestion = before === "[]" && chat.tree.get(chat.state.head)?.parent === record.key;
  if (isNewQuestion && chat.state.revision !== undefined) return;
  markForIndex(chat, isNewQuestion ? [] : rowsHolding(chat, record.key));
  if (!isNewQuestion) chat.storeState();
}
