import type { ModelMessage } from "ai";
import { findDataPart } from "../../protocol/apply-chunk.ts";
import { isDataChunk } from "../../protocol/events.ts";
import type { ToolContext } from "../define/define-tool.ts";
import type { Run } from "../loop/run.ts";
import { conversationOf } from "../prompt/fit-history.ts";
import { hasOpenStep } from "../record/message-record.ts";
import { toChunk } from "./emitted-part.ts";
import { idempotencyKeyOf } from "./idempotency-key.ts";
import type { ResolvedTool } from "./resolve-tools.ts";
import { schedulesFor } from "./schedules.ts";
import { type ShownFile, showFile } from "./shown-files.ts";
import type { StateDraft } from "./state.ts";
import { workspaceOf } from "./workspace.ts";

// What the ready tools need beyond the public context.
const internals = Symbol("internals");

interface Internals {
  run: Run;
  /** Set while `execute` runs, if its results are shown. */
  showsFiles?: boolean;
  written: Map<string, Uint8Array | null>;
}

/** Undefined for a context that a test has made by hand. */
export function internalsOf(context: ToolContext): Internals | undefined {
  return (context as { [internals]?: Internals })[internals];
}

export function runOf(context: ToolContext): Run | undefined {
  return internalsOf(context)?.run;
}

/** Gives the person a file from a tool, unless its results are withheld. Returns whether it has. */
export function showToolsFile(context: ToolContext, file: ShownFile): boolean {
  const run = runOf(context);
  if (!run || !canShowFiles(context)) return false;
  showFile(run, file);
  return true;
}

export function canShowFiles(context: ToolContext): boolean {
  const { run, showsFiles } = internalsOf(context) ?? {};
  // A sub-agent's reply is not shown.
  return showsFiles === true && !run?.outer;
}

/** `draft` is missing where no result will be committed, as in `needsApproval`. */
export function toolContext(
  run: Run,
  tool: ResolvedTool,
  toolCallId: string,
  abortSignal: AbortSignal,
  draft?: StateDraft,
): ToolContext {
  const { host, agent, context } = run;
  const { parts } = host.reply.message;
  const idempotencyKey = idempotencyKeyOf(host.reply, toolCallId);

  let messages: ModelMessage[] | undefined;
  let emitted = 0;
  const written: Internals["written"] = new Map();
  return {
    ...context,
    ...(tool.ownContext && { context: tool.ownContext.value as ToolContext["context"] }),
    toolCallId,
    idempotencyKey,
    abortSignal,
    schedules: schedulesFor(host.services.schedules, idempotencyKey, toolCallId),
    ...{ [internals]: { run, written } },
    workspace: workspaceOf(host.services, written),
    get messages() {
      messages ??= conversationOf(run);
      return messages;
    },
    get state() {
      return draft ? draft.value : host.services.state();
    },
    updateState(recipe) {
      if (!draft) throw new Error("updateState works only in a tool's execute.");
      return draft.update(recipe);
    },
    emit(part) {
      // With an id that follows from its order, a part that a second attempt emits again is not added twice.
      const chunk = toChunk(agent, part, `${idempotencyKey}:${emitted++}`);
      const isKnown =
        "sourceId" in chunk && parts.some((other) => "sourceId" in other && other.sourceId === chunk.sourceId);
      if (abortSignal.aborted || isKnown) return;
      const addsNoPart = isDataChunk(chunk) && (chunk.transient || findDataPart(parts, chunk) >= 0);
      // A committed step is never reset, so a part that a crash lost could not be taken back from readers.
      if (addsNoPart || hasOpenStep(host.reply)) host.emit(chunk);
      else host.commit([chunk]);
    },
  };
}

/** Asks the site's staff to join the chat of a tool's call. */
export function fetchPerson(context: ToolContext, reason: string): void {
  const requestHuman = runOf(context)?.host.services.requestHuman;
  if (!requestHuman)
    throw new Error("No person can be fetched here: that needs a stored chat and the plugin perdure/admin.");
  requestHuman(reason);
}
