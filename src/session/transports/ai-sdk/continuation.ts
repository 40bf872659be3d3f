import { applyChunk } from "../../../protocol/apply-chunk.ts";
import { type Chunk, isChunk } from "../../../protocol/events.ts";
import type { ChatMessage, ToolPart } from "../../../protocol/messages.ts";
import { isSettled, isToolPart } from "../../../protocol/messages.ts";
import type { CallAnswer, ClientReplyCopy } from "../../../protocol/parse-chat-request.ts";
import type { Chat } from "../../chat.ts";
import type { TreeNode } from "../../store/message-tree.ts";

/**
 * The cursor up to which a stock client has a reply. It sends no cursor, but it stopped reading at a `finish`,
 * and the number of its parts tells at which. Another tab may have taken the reply further since, or this
 * request may be a repeat. For a client that has no parts, its answers tell which `finish` it has seen.
 */
export function continuationOf(chat: Chat, node: TreeNode, { parts, answers }: ClientReplyCopy): number | undefined {
  if (parts === undefined) return pauseAnsweredBy(chat, node, answers);
  const copy: ChatMessage = { id: node.id, role: "assistant", parts: [] };
  let found: number | undefined;
  for (const { cursor, event } of chat.logOf(node)) {
    if (!event || !isChunk(event)) continue;
    if (found === undefined) {
      applyChunk(copy, event);
      if (event.type === "finish" && copy.parts.length === parts) found = cursor;
    } else if (answers.some((answer) => repeats(event, answer))) {
      // Its own answers are not sent back, as `ai` 6 does not know the chunk for an approval.
      found = cursor;
    } else {
      break;
    }
  }
  return found;
}

/** Each answer shows that the client has read up to the first pause at which that call was open. */
function pauseAnsweredBy(chat: Chat, node: TreeNode, answers: CallAnswer[]): number | undefined {
  const copy: ChatMessage = { id: node.id, role: "assistant", parts: [] };
  const unplaced = new Set(answers);
  let found: number | undefined;
  for (const { cursor, event } of chat.logOf(node)) {
    if (!event || !isChunk(event)) continue;
    applyChunk(copy, event);
    if (event.type !== "finish") continue;
    const open = copy.parts.filter(isToolPart).filter((call) => !isSettled(call));
    for (const answer of unplaced) {
      const isFor = (call: ToolPart) =>
        answer.type === "approve" ? call.approval?.id === answer.approvalId : call.toolCallId === answer.toolCallId;
      if (open.some(isFor) && unplaced.delete(answer)) found = cursor;
    }
  }
  return found;
}

function repeats(chunk: Chunk, answer: CallAnswer): boolean {
  if (answer.type === "approve") {
    return (
      chunk.type === "tool-approval-response" &&
      chunk.approvalId === answer.approvalId &&
      chunk.approved === answer.approved
    );
  }
  if (!("toolCallId" in chunk) || chunk.toolCallId !== answer.toolCallId) return false;
  if (chunk.type === "tool-output-error") return chunk.errorText === answer.errorText;
  const output = JSON.stringify(answer.output ?? null);
  return (
    chunk.type === "tool-output-available" && answer.errorText === undefined && JSON.stringify(chunk.output) === output
  );
}
