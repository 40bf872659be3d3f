import { type ChatMessage, isToolPart, textOf, toolNameOf } from "./messages.ts";

/** Plain JSON, so that the console can save one. */
export interface EvaluationCase {
  name?: string;
  /** What the user says: one message, or several in turn. The last reply is scored. */
  input: string | string[];
  /** The page context of each message. */
  context?: Record<string, unknown>;
  /** A good answer, or what one must contain. */
  expected?: string;
  /** Tools that the conversation must call. */
  expectedTools?: string[];
}

/** A chat as a case that expects what happened in it. Files are left out, and so is what was said after an approval, as an evaluation gives none. */
export function toEvaluationCase(
  name: string,
  messages: ChatMessage[],
  context?: Record<string, unknown>,
): EvaluationCase {
  const questions = messages.filter(
    ({ role, parts }) => role === "user" && !parts.some(({ type }) => type === "data-task"),
  );
  const replies = messages.filter(({ role }) => role === "assistant");
  const lastReply = replies.at(-1);
  const hadApproval = lastReply?.parts.filter(isToolPart).some(({ approval }) => approval);
  const tools = new Set(replies.flatMap(({ parts }) => parts.filter(isToolPart).map(toolNameOf)));
  return {
    name,
    input: questions.map(textOf).filter(Boolean),
    context,
    expected: (lastReply && !hadApproval && textOf(lastReply)) || undefined,
    expectedTools: tools.size > 0 ? [...tools] : undefined,
  };
}
