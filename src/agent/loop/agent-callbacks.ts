import type { Chunk } from "../../protocol/events.ts";
import type { MessageMetadata } from "../../protocol/messages.ts";
import { toJson } from "../../support/values.ts";
import type { HookContext } from "../define/define-agent.ts";
import { toChunk } from "../tools/emitted-part.ts";
import type { Run } from "./run.ts";

/** Returns what a hook emitted, to be committed in one piece: a hook that a crash repeats adds nothing twice. */
export async function runAgentCallback(
  { host, agent, context }: Run,
  hook?: (context: HookContext) => unknown,
): Promise<Chunk[]> {
  const chunks: Chunk[] = [];
  await hook?.({
    ...context,
    message: structuredClone(host.reply.message),
    abortSignal: host.signal,
    emit(part) {
      const chunk = toChunk(agent, part);
      if (!("transient" in chunk && chunk.transient)) chunks.push(chunk);
      else if (!host.signal.aborted) host.emit(chunk);
    },
  });
  return chunks;
}

const reserved = new Set<string>([
  "createdAt",
  "finishedAt",
  "agent",
  "model",
  "usage",
  "status",
  "stopReason",
  "error",
  "feedback",
] satisfies (keyof MessageMetadata)[]);

export async function ownMetadata({ host, agent, context }: Run): Promise<Chunk[]> {
  const fields = await agent.messageMetadata?.({ ...context, message: structuredClone(host.reply.message) });
  const own = Object.entries(toJson(fields) ?? {}).filter(([name]) => !reserved.has(name));
  return own.length > 0 ? [{ type: "message-metadata", messageMetadata: Object.fromEntries(own) }] : [];
}
