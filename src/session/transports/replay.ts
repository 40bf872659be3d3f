import { type Chunk, isChunk, isDataChunk } from "../../protocol/events.ts";
import type { JournalEvent } from "../store/journal.ts";

/** A chunk as a stream carries it. One that is made up for a single reader has no cursor. */
export interface StreamedChunk {
  cursor?: number;
  event: Chunk;
}

/** Stands for a chunk that is gone, so that a reader that counts chunks keeps its place. */
const filler: Chunk = { type: "data-gap", data: null, transient: true };

/** A reply's chunks without those that `reset-step` took back, and without transient ones. */
export function withoutWithdrawn(log: JournalEvent[]): Required<StreamedChunk>[] {
  let kept: Required<StreamedChunk>[] = [];
  for (const { cursor, event } of log) {
    if (!event || !isChunk(event) || (isDataChunk(event) && event.transient)) continue;
    if (event.type !== "reset-step") {
      kept.push({ cursor, event });
      continue;
    }
    const stepStart = kept.findLastIndex((sent) => sent.event.type === "start-step");
    kept = kept.filter(({ event }, index) => index <= stepStart || isAboutMessage(event));
  }
  return kept;
}

export function isAboutMessage({ type }: Chunk): boolean {
  return type === "start" || type === "finish" || type === "error" || type === "message-metadata";
}

/** Returns a test for the `finish` and `error` chunks of a pause or a failure after which the reply went on. */
function supersededEndings(log: JournalEvent[]): (sent: Required<StreamedChunk>) => boolean {
  const lastStart = log.findLast(({ event }) => event?.type === "start")?.cursor ?? 0;
  return ({ cursor, event }) => cursor < lastStart && (event.type === "finish" || event.type === "error");
}

/** The reply from its start, as if it had been written in one go. */
export function replayWhole(log: JournalEvent[]): StreamedChunk[] {
  const isSuperseded = supersededEndings(log);
  return withoutWithdrawn(log).filter((chunk) => !isSuperseded(chunk));
}

/**
 * The reply after a cursor, as it was sent. For a reader that resumes by chunk count, a filler replaces each lost
 * chunk.
 */
export function replayAfter(log: JournalEvent[], after: number, isCounted: boolean): StreamedChunk[] {
  const isSuperseded = supersededEndings(log);
  return log.flatMap(({ cursor, event }) => {
    if (cursor <= after || (event && !isChunk(event))) return [];
    if (event && !isSuperseded({ cursor, event })) return { cursor, event };
    return isCounted ? { cursor, event: filler } : [];
  });
}
