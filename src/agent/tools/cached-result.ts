import { isRecord } from "../../protocol/is-record.ts";
import type { ToolPart } from "../../protocol/messages.ts";
import { identityOf, isToolPart, toolNameOf } from "../../protocol/messages.ts";
import type { Run } from "../loop/run.ts";
import type { InternalEventOf } from "../record/internal-event.ts";
import type { MessageRecord } from "../record/message-record.ts";
import { resultEventOf } from "../record/message-record.ts";
import { outcomeOf } from "../record/steps.ts";

type Cached = { output?: unknown } & Pick<InternalEventOf<"result">, "at" | "modelOutput">;

/**
 * A cached result is reused only within this scope: two agents' tools can share a name, and a tool may say less in a
 * shared chat.
 */
export function cacheScopeOf({ agent, context }: Run): string {
  return JSON.stringify([identityOf(context.user), agent.name, context.isShared]);
}

/** The same whatever the order of the fields. */
function keyOf(call: ToolPart): string {
  const sorted = (_: string, value: unknown) =>
    isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
  return JSON.stringify([toolNameOf(call), call.input], sorted);
}

/** The chat's own history is the cache: it survives restarts and costs no row. */
export function findCached(run: Run, call: ToolPart, since: number): Cached | undefined {
  const [key, scope] = [keyOf(call), cacheScopeOf(run)];
  const findIn = (record: MessageRecord): Cached | undefined => {
    for (const part of record.message.parts.filter(isToolPart).reverse()) {
      const {
        at = 0,
        modelOutput,
        cacheScope,
      } = (part.type === call.type && resultEventOf(record, part.toolCallId)) || {};
      if (at > since && cacheScope === scope && keyOf(part) === key)
        return { ...outcomeOf(record, part), modelOutput, at };
    }
    return undefined;
  };
  let found = findIn(run.host.reply);
  for (const record of run.host.history()) {
    if (found || (record.message.metadata?.finishedAt ?? Number.POSITIVE_INFINITY) < since) break;
    found = findIn(record);
  }
  return found;
}
