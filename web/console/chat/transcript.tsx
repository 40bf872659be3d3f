import type { ChatMessage } from "perdure/client";
import type { VNode } from "preact";
import type { ChatState } from "../../../src/client/connection.ts";
import type { Part } from "../../../src/protocol/messages.ts";
import { isToolPart } from "../../../src/protocol/messages.ts";
import type { StaffNote, StaffView, Withheld } from "../../../src/protocol/staff.ts";
import { Collapsible, Fields, humanize } from "../../components/collapsible.tsx";
import { formatTime } from "../../components/format-time.ts";
import { LogEnd } from "../../components/log-end.tsx";
import { memo } from "../../components/memo.ts";
import { Message } from "../../components/message.tsx";

/** The parts as the model had them: with the reasoning and the results that visitors do not get. */
function reveal(parts: Part[], { reasoning = [], results = {} }: Withheld = {}): Part[] {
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

const Entry = memo(({ message, isLast, withheld }: { message: ChatMessage; isLast: boolean; withheld?: Withheld }) => {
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
});

function Note({ note: { author, at, text, decision } }: { note: StaffNote }): VNode {
  const what = decision ? `${decision.approved ? "approved" : "denied"} ${humanize(decision.toolName)}` : "noted";
  return (
    <div class="note">
      <small>
        <bdi>{author.name}</bdi> {what} · {formatTime(at)}
      </small>
      {text && <p dir="auto">{text}</p>}
    </div>
  );
}

/** The conversation as the visitor has it, with all that only staff see in between. */
export function Transcript({ state, view: { notes, withheld } }: { state: ChatState; view: StaffView }): VNode {
  const { messages, hasMore, tasks } = state;
  const startOf = (index: number) => messages[index]?.metadata?.createdAt ?? 0;
  const left = notes.filter(({ at }) => !hasMore || at >= startOf(0));
  const notesBefore = (time: number) =>
    left.splice(0, left.findLastIndex(({ at }) => at < time) + 1).map((note) => <Note key={note.id} note={note} />);

  return (
    <>
      {messages.flatMap((message, index) => [
        ...notesBefore(startOf(index)),
        <Entry
          key={message.id}
          message={message}
          isLast={index === messages.length - 1}
          withheld={withheld[message.id]}
        />,
      ])}
      {notesBefore(Number.POSITIVE_INFINITY)}
      <LogEnd
        state={{ ...state, tasks: tasks?.map((task) => ({ ...task, parts: reveal(task.parts, withheld[task.id]) })) }}
      />
    </>
  );
}
