import { isRecord } from "../../protocol/is-record.ts";
import { isToolPart, type ToolPart, toolNameOf } from "../../protocol/messages.ts";
import type { RunHost } from "../loop/run.ts";
import { type InternalEventOf, type MessageRecord, resultEventOf } from "../record/message-record.ts";
import { outcomeOf } from "../record/steps.ts";

type Cached = { output?: unknown } & Pick<InternalEventOf<"result">, "at" | "modelOutput">;

/** The same whatever the order of the fields. */
function keyOf(call: ToolPart): string {
  const sorted = (_: string, value: unknown) =>
    isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
  return JSON.stringify([toolNameOf(call), call.input], sorted);
}

/** The chat's own history is the cache: it survives restarts and costs no row. */
export function findCached(host: RunHost, call: ToolPart, since: number): Cached | undefined {
  const key = keyOf(call);
  const findIn = (entry: MessageRecord): Cached | undefined => {
    for (const part of entry.message.parts.filter(isToolPart).reverse()) {
      const { at = 0, modelOutput } = (part.type === call.type && resultEventOf(entry, part.toolCallId)) || {};
      if (at > since && keyOf(part) === key) return { ...outcomeOf(entry, part), modelOutput, at };
    }
    return undefined;
  };
  let found = findIn(host.reply);
  for (const entry of host.history()) {
    if (found || (entry.message.metadata?.finishedAt ?? Number.POSITIVE_INFINITY) < since) break;
    found = findIn(entry);
  }
  return found;
}
