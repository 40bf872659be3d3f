import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Gap, IndexedChat } from "../../../src/protocol/staff.ts";
import { linkTo } from "../route.ts";
import { useSession } from "../session.ts";
import { Empty, ErrorNotice, ListEnd } from "../states.tsx";
import { usePages } from "../use-pages.ts";

/** The questions that the knowledge could not answer, each with a box for the answer. */
export function Gaps(): VNode {
  const list = usePages<IndexedChat>("/chats?gaps=any", "chats");
  return (
    <>
      {list.items?.flatMap(({ key, gaps = [] }) =>
        gaps.map((gap) => <GapCard key={key + gap.id} chatKey={key} gap={gap} onClosed={list.reload} />),
      )}
      <ListEnd list={list}>
        <Empty heading="No unanswered questions">
          Those for which the agent found nothing, or got a thumbs down, show here.
        </Empty>
      </ListEnd>
    </>
  );
}

function GapCard({ chatKey, gap, onClosed }: { chatKey: string; gap: Gap; onClosed(): void }): VNode {
  const { api } = useSession();
  const [error, setError] = useState<Error>();
  const close = () => api.json(`/chats/${chatKey}/gaps/${gap.id}`, { method: "DELETE" }).then(onClosed);
  const save = (event: Event & { currentTarget: HTMLFormElement }) => {
    event.preventDefault();
    const { title, text } = Object.fromEntries(new FormData(event.currentTarget));
    api.json(`/knowledge/answer-${gap.id}`, { method: "PUT", body: { title, text } }).then(close).catch(setError);
  };
  return (
    <form class="card entry" aria-label={gap.question} onSubmit={save}>
      <p>
        <span class={gap.reason === "not-found" ? "badge urgent" : "badge danger"}>
          {gap.reason === "not-found" ? "Found nothing" : "Thumbs down"}
        </span>{" "}
        <a href={linkTo({ view: "chats", chatKey })}>Open the chat</a>
      </p>
      <label>
        Question, as any visitor may see it
        <input class="field" name="title" dir="auto" required maxLength={300} defaultValue={gap.question} />
      </label>
      <label>
        Answer
        <textarea class="field" name="text" dir="auto" required rows={2} />
      </label>
      {error && <ErrorNotice message={error.message} />}
      <div class="buttons">
        <button type="button" class="button" onClick={() => close().catch(setError)}>
          Dismiss
        </button>
        <button type="submit" class="button primary">
          Add to the knowledge
        </button>
      </div>
    </form>
  );
}
