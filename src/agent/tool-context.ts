import type { ModelMessage } from "ai";
import { findDataPart } from "../protocol/apply-chunk.ts";
import { isDataChunk } from "../protocol/events.ts";
import type { ToolContext } from "./define-tool.ts";
import { toChunk } from "./emitted.ts";
import { hasOpenStep } from "./entry.ts";
import { conversationOf } from "./prompt/fit-history.ts";
import type { Run } from "./run.ts";
import type { ReadyTool } from "./toolbox.ts";

export function toolContext(run: Run, tool: ReadyTool, toolCallId: string, abortSignal: AbortSignal): ToolContext {
  const { host, agent, context } = run;
  let messages: ModelMessage[] | undefined;
  return {
    ...context,
    ...(tool.ownContext && { context: tool.ownContext.value as ToolContext["context"] }),
    toolCallId,
    idempotencyKey: `${host.reply.message.id}:${toolCallId}`,
    abortSignal,
    get messages() {
      messages ??= conversationOf(run);
      return messages;
    },
    emit(part) {
      const chunk = toChunk(agent, part);
      if (abortSignal.aborted) return;
      const addsNoPart = isDataChunk(chunk) && (chunk.transient || findDataPart(host.reply.message.parts, chunk) >= 0);
      // A committed step is never reset, so a part that a crash lost could not be taken back from readers.
      if (addsNoPart || hasOpenStep(host.reply)) host.emit(chunk);
      else host.commit([chunk]);
    },
  };
}
