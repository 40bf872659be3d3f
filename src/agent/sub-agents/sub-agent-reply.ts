import type { ToolPart } from "../../protocol/messages.ts";
import { emptyReply, internalEventsOf, type MessageRecord, requestOf } from "../record/message-record.ts";
import { triesOf } from "../tools/idempotency-key.ts";
import type { SubAgentSpec } from "../tools/resolve-tools.ts";

/** A sub-agent's reply as it was last committed. It is kept in its parent's internal events, as the parts that each commit changed. */
export function subAgentReplyOf(parent: MessageRecord, toolCallId: string): MessageRecord {
  // A workflow's step that is done again goes on where its earlier tries left off.
  const tries = triesOf(parent, toolCallId);
  const child = emptyReply(`${parent.message.id}:${tries[0]}`, [requestOf(parent)]);
  for (const event of internalEventsOf(parent, "child")) {
    if (!tries.includes(event.toolCallId)) continue;
    Object.assign(child.message.parts, event.parts).length = event.length;
    child.message.metadata = event.metadata ?? child.message.metadata;
    child.internalEvents.push(...event.notes);
  }
  return child;
}

/** The message that a sub-agent answers. It follows from the call, and so is not stored. */
export function subAgentQuestionOf(
  { toText }: SubAgentSpec,
  call: ToolPart,
  input: unknown = call.input,
): MessageRecord {
  return {
    message: { id: call.toolCallId, role: "user", parts: [{ type: "text", text: toText(input) }] },
    origin: { by: "run" },
    internalEvents: [],
  };
}

/** A sub-agent's call is shown in its parent's reply under the position of the parent's call and its own id. */
export function mirroredCallId(position: number, id: string): string {
  return `${position}.${id}`;
}

export function splitMirroredCallId(id: string): { position: number; id: string } {
  const dot = id.indexOf(".");
  return { position: Number(id.slice(0, dot)), id: id.slice(dot + 1) };
}
