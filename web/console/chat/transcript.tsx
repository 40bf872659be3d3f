import type { VNode } from "preact";
import type { ChatState } from "../../../src/client/connection.ts";
import type { StaffNote, StaffView } from "../../../src/protocol/staff.ts";
import { Fields, humanize } from "../../components/collapsible.tsx";
import { formatTime } from "../../components/format-time.ts";
import { LogEnd } from "../../components/log-end.tsx";
import { Entry, reveal } from "./entry.tsx";
import { OtherVersions } from "./other-versions.tsx";

function Note({ note: { author, at, text, decision } }: { note: StaffNote }): VNode {
  const what = decision
    ? `${decision.approved ? "approved" : "denied"} ${decision.title ?? humanize(decision.toolName)}`
    : "noted";
  return (
    <div class="note">
      <small>
        <bdi>{author.name}</bdi> {what} · {formatTime(at)}
      </small>
      {decision?.input !== undefined && <Fields value={decision.input} />}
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
        state.branches[message.id] && (
          <OtherVersions
            key={`${message.id} versions`}
            messageId={message.id}
            index={0}
            count={1}
            {...state.branches[message.id]}
          />
        ),
      ])}
      {notesBefore(Number.POSITIVE_INFINITY)}
      <LogEnd
        state={{ ...state, tasks: tasks?.map((task) => ({ ...task, parts: reveal(task.parts, withheld[task.id]) })) }}
      />
    </>
  );
}
