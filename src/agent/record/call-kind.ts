import type { ToolPart } from "../../protocol/messages.ts";

// Clients read these facts from a call's `toolMetadata`, so they are stored there.

/** What a call is, and so what will settle it. */
export type CallKind =
  { type: "function" | "client" | "sub-agent" } | { type: "handoff"; agent: string } | WorkflowWait;

/** A workflow's step that waits. `until` is when the chat's alarm ends the wait. */
export type WorkflowWait =
  | { type: "sleep"; until?: number }
  | { type: "approval"; until?: number }
  | { type: "event"; name: string; until?: number };

export function kindOf({ toolMetadata = {} }: Pick<ToolPart, "toolMetadata">): CallKind {
  const { step, wait, client, handoff, agent } = toolMetadata;
  const { event, until } = (wait ?? {}) as { event?: string; until?: number };
  if (step === "sleep" || step === "approval") return { type: step, until };
  if (step === "event") return { type: step, name: String(event), until };
  if (client === true) return { type: "client" };
  if (handoff) return { type: "handoff", agent: String(handoff) };
  return { type: agent ? "sub-agent" : "function" };
}

/** Who made a call. A sub-agent's is only mirrored in this reply, and a workflow's is one of its steps. */
export function madeBy({ toolMetadata = {} }: Pick<ToolPart, "toolMetadata">): "model" | "workflow" | "sub-agent" {
  if (toolMetadata.parent !== undefined) return "sub-agent";
  return toolMetadata.step === undefined ? "model" : "workflow";
}

export function isModelsCall(call: ToolPart): boolean {
  return madeBy(call) === "model";
}

export function isSubAgentsCall(call: ToolPart): boolean {
  return madeBy(call) === "sub-agent";
}

export function isClientCall(call: ToolPart): boolean {
  return kindOf(call).type === "client";
}

/** What a call waits for while the run is paused. A short sleep is no such wait: it runs like a tool. */
export function waitOf(call: ToolPart): WorkflowWait | undefined {
  const kind = kindOf(call);
  if (kind.type === "sleep") return kind.until === undefined ? undefined : kind;
  return kind.type === "approval" || kind.type === "event" ? kind : undefined;
}
