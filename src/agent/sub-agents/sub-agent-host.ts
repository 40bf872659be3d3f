import { applyChunk, findDataPart } from "../../protocol/apply-chunk.ts";
import { type Chunk, isDataChunk } from "../../protocol/events.ts";
import type { AgentProgress } from "../../protocol/infer.ts";
import { countSteps, lastStepOf, textOf } from "../../protocol/messages.ts";
import { endReply, withdrawStep } from "../loop/end-reply.ts";
import type { RunHost } from "../loop/run-host.ts";
import type { InternalEvent, InternalEventOf } from "../record/internal-event.ts";
import { callTimesIn, type MessageRecord } from "../record/message-record.ts";
import { answersFor, mirrorCall, mirrorPart, type SubAgentLink } from "./mirror-calls.ts";

const progressMs = 100;
const progressChars = 300;

/** A host whose journal is its parent's: each commit of the sub-agent's is one of the parent's. */
export function createSubAgentHost(parent: RunHost, link: SubAgentLink, question: MessageRecord): RunHost {
  const { child, callId } = link;
  const { message } = child;
  const runEnded = new AbortController();
  const signal = AbortSignal.any([parent.signal, runEnded.signal]);
  let stored = { parts: [...message.parts], metadata: message.metadata };
  let progressSentAt = 0;

  function progress(): Chunk {
    const text = link.isShown
      ? textOf({ parts: lastStepOf(message) })
          .slice(-progressChars)
          .toWellFormed()
      : "";
    progressSentAt = text ? Date.now() : 0;
    const data: AgentProgress = { agent: message.metadata?.agent ?? "", steps: countSteps(message), text };
    return { type: "data-agent", id: callId, data };
  }

  function write(chunks: Chunk[], internalEvents: InternalEvent[], mirrorsCalls: boolean): void {
    signal.throwIfAborted();
    const own = [...internalEvents.filter((event) => event.type !== "state"), ...callTimesIn(chunks)];
    child.internalEvents.push(...own);
    for (const chunk of chunks) applyChunk(message, chunk);
    // A commit with no chunk may come in the middle of a model call, whose parts must not be stored yet.
    const current = chunks.length > 0 ? { parts: [...message.parts], metadata: message.metadata } : stored;
    const changed = [...current.parts.entries()].filter(([index, part]) => part !== stored.parts[index]);
    const metadata = current.metadata === stored.metadata ? undefined : current.metadata;
    const childEvent: InternalEventOf<"child"> = {
      type: "child",
      toolCallId: callId,
      parts: Object.fromEntries(changed),
      length: current.parts.length,
      metadata,
      notes: own,
    };
    stored = current;
    const calls = mirrorsCalls ? chunks.flatMap((chunk) => mirrorCall(link, chunk)) : [];
    const shown =
      chunks.length > 0 ? [progress(), ...calls, ...changed.flatMap(([, part]) => mirrorPart(link, part))] : [];

    parent.commit(shown, [childEvent, ...internalEvents.filter((event) => event.type === "state")]);
  }

  function emit(chunk: Chunk): void {
    signal.throwIfAborted();
    applyChunk(message, chunk);
    if (chunk.type === "text-delta" && link.isShown && Date.now() - progressSentAt >= progressMs)
      parent.emit(progress());
    if (chunk.type === "tool-output-available") for (const own of mirrorCall(link, chunk)) parent.emit(own);
    // A crash must not leave readers with an extra part, so only updates and transient data are sent before a commit.
    for (const own of isDataChunk(chunk) ? mirrorPart(link, chunk) : []) {
      if (isDataChunk(own) && (own.transient || findDataPart(link.parent.message.parts, own) >= 0)) parent.emit(own);
    }
  }

  return {
    reply: child,
    signal,
    services: parent.services,
    inbox: {
      isSteered: () => false,
      isAwaited: () => true,
      answered: parent.inbox.answered,
      takeAnswers() {
        const count = parent.inbox.takeAnswers();
        const answers = answersFor(link);
        if (answers.length > 0) write(answers, [], false);
        return count;
      },
    },
    emit,
    commit: (chunks, internalEvents = []) => write(chunks, internalEvents, true),
    withdraw() {
      for (const chunk of withdrawStep(child)) emit(chunk);
      parent.emit(progress());
      return true;
    },
    openStep: (chunks) => write([...chunks, { type: "start-step" }], [], true),
    history: () => [question],
    annotate: (record, fields) => void Object.assign(record, fields),
    end(ending, chunks = []) {
      if (signal.aborted) return;
      for (const chunk of chunks) applyChunk(message, chunk);
      write(endReply(child, ending), [], true);
      runEnded.abort(new DOMException("The run has ended.", "AbortError"));
    },
  };
}
