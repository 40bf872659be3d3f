import { type Chunk, isDataChunk } from "../../protocol/events.ts";
import { actionOf, isSettled, isToolPart, type Part, type ToolPart } from "../../protocol/messages.ts";
import { approvalChunk, resultChunk } from "../record/chunks.ts";
import { lastCallsOf, type MessageRecord } from "../record/message-record.ts";
import { mirroredCallId } from "./sub-agent-reply.ts";

// A sub-agent's calls are mirrored in its parent's reply, so that clients see its work. Approvals, client tools and
// actions then work at any depth with no special handling.

export interface SubAgentLink {
  parent: MessageRecord;
  child: MessageRecord;
  /** The call that the sub-agent answers, and its position in the parent's message. */
  callId: string;
  position: number;
  /** Whether clients may see what the sub-agent finds and says. */
  isShown: boolean;
}

/** The parent's chunk for a chunk about one of the sub-agent's calls. */
export function mirrorCall({ parent, child, callId, position, isShown }: SubAgentLink, chunk: Chunk): Chunk[] {
  if (!("toolCallId" in chunk) || chunk.type === "tool-input-start" || chunk.type === "tool-input-delta") return [];
  const call = child.message.parts.filter(isToolPart).findLast((part) => part.toolCallId === chunk.toolCallId);
  if (!call || (call.providerExecuted && !call.approval)) return [];
  const mirroredChunk = {
    ...chunk,
    ...(call.providerExecuted && { providerExecuted: undefined }),
    toolCallId: mirroredCallId(position, chunk.toolCallId),
  };
  if ("toolName" in mirroredChunk) {
    const inner = mirroredChunk.toolMetadata?.parent;
    const parentCallId = typeof inner === "string" ? mirroredCallId(position, inner) : callId;
    return [
      {
        ...mirroredChunk,
        dynamic: true,
        providerMetadata: undefined,
        toolMetadata: { ...mirroredChunk.toolMetadata, parent: parentCallId },
      },
    ];
  }
  const isInParentsLastStep = lastCallsOf(parent).some((mirrored) => mirrored.toolCallId === mirroredChunk.toolCallId);
  if (mirroredChunk.type.startsWith("tool-output-") && !isInParentsLastStep) return [];
  if (isShown || actionOf(call)) return [mirroredChunk];
  if (mirroredChunk.type === "tool-output-available")
    return mirroredChunk.preliminary ? [] : [{ ...mirroredChunk, output: null }];
  return [
    mirroredChunk.type === "tool-output-error" ? { ...mirroredChunk, errorText: "The tool failed." } : mirroredChunk,
  ];
}

/** The parent's chunk for a source, a file or a data part of the sub-agent's. */
export function mirrorPart({ position, isShown }: SubAgentLink, part: Part | Chunk): Chunk[] {
  const chunk = part as Chunk;
  if (chunk.type === "data-state-patch") return [chunk];
  if (!isShown || chunk.type === "data-output") return [];
  if (isDataChunk(chunk))
    return [chunk.type === "data-agent" ? { ...chunk, id: mirroredCallId(position, chunk.id ?? "") } : chunk];
  return chunk.type === "file" || chunk.type.startsWith("source-") ? [chunk] : [];
}

/** What has been answered in the parent's reply, as chunks for the sub-agent's own calls. */
export function answersFor({ parent, child, position }: SubAgentLink): Chunk[] {
  const shown = new Map(lastCallsOf(parent).map((call) => [call.toolCallId, call]));
  return lastCallsOf(child).flatMap((call) => {
    const mirrored = shown.get(mirroredCallId(position, call.toolCallId));
    return mirrored && !isSettled(call) ? newAnswersIn(mirrored, call) : [];
  });
}

function newAnswersIn(mirrored: ToolPart, call: ToolPart): Chunk[] {
  const { approved, reason } = mirrored.approval ?? {};
  const decided =
    call.state === "approval-requested" && approved !== undefined ? [approvalChunk(call, { approved, reason })] : [];
  if (!isSettled(mirrored) || mirrored.state === "output-denied") return decided;
  return [...decided, resultChunk(call.toolCallId, { output: mirrored.output, errorText: mirrored.errorText })];
}
