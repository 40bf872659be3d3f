import type { ChatMessage } from "perdure/client";
import type { ComponentClass, VNode } from "preact";
import type { Part } from "../../../src/protocol/messages.ts";
import { isToolPart } from "../../../src/protocol/messages.ts";
import type { Withheld } from "../../../src/protocol/staff.ts";
import { Collapsible, Fields } from "../../components/collapsible.tsx";
import { memo } from "../../components/memo.ts";
import { Message } from "../../components/message.tsx";

/** The parts as the model had them: with the reasoning and the results that visitors do not get. */
export function reveal(parts: Part[], { reasoning = [], results = {} }: Withheld = {}): Part[] {
  const thoughtsAt = (isAt: (before: number) => boolean) =>
    reasoning
      .filter(({ before }) => isAt(before))
      .map(({ text }): Part => ({ type: "reasoning", text, state: "done" }));
  const revealed = parts.flatMap((part, index) => [
    ...thoughtsAt((before) => before === index),
    isToolPart(part) && Object.hasOwn(results, part.toolCallId)
      ? ({ ...part, ...results[part.toolCallId] } as Part)
      : part,
  ]);
  return [...revealed, ...thoughtsAt((before) => before >= parts.length)];
}

function Background({ withheld: { contexts = [], notices = [] } = {} }: { withheld?: Withheld }): VNode {
  const show = (label: string) => (value: unknown, index: number) => (
    <Collapsible key={label + index} part="reasoning aside" summary={label}>
      {() => <Fields value={value} />}
    </Collapsible>
  );
  return <>{[...contexts.map(show("Page context")), ...notices.map(show("What the model was told"))]}</>;
}

/** One message, with what only staff see of it. */
export const Entry: ComponentClass<{ message: ChatMessage; isLast: boolean; withheld?: Withheld }> = memo(
  ({ message, isLast, withheld }: { message: ChatMessage; isLast: boolean; withheld?: Withheld }) => {
    const { feedback, error } = message.metadata ?? {};
    const revealed = withheld ? { ...message, parts: reveal(message.parts, withheld) } : message;
    return (
      <>
        {message.role === "assistant" && <Background withheld={withheld} />}
        <Message message={revealed} isLast={isLast} version={0} versions={1} />
        {message.role === "user" && <Background withheld={withheld} />}
        {(feedback || error) && (
          <p class="verdict">
            {error && <span class="badge danger">{error.code}</span>}
            {feedback && (
              <span class={feedback.rating === "up" ? "badge success" : "badge danger"}>Thumbs {feedback.rating}</span>
            )}
            {feedback?.comment && <bdi>{feedback.comment}</bdi>}
          </p>
        )}
      </>
    );
  },
);
