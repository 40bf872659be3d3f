import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useRef } from "preact/hooks";
import type { IndexedChat } from "../../../src/protocol/staff.ts";
import { Icon, IconButton } from "../../components/icon.tsx";
import type { Route } from "../route.ts";
import { linkTo, readRoute } from "../route.ts";
import { Empty } from "../states.tsx";
import type { Inbox } from "../use-inbox.ts";
import { usePages } from "../use-pages.ts";
import { ChatBrowser } from "./chat-browser.tsx";

const choices = {
  status: {
    label: "Status",
    options: {
      running: "Running",
      waiting: "Waiting",
      failed: "Failed",
      completed: "Completed",
      stopped: "Stopped",
      interrupted: "Paused",
    },
  },
  rating: { label: "Rating", options: { down: "Thumbs down", up: "Thumbs up" } },
  needs: { label: "Needs", options: { human: "A person", approval: "An approval" } },
};
const searchDelayMs = 250;

export function AllChatsView({ route, inbox }: { route: Route; inbox: Inbox }): VNode {
  const { query } = route;
  const list = usePages<IndexedChat>(`/chats?${query}`, "chats");
  const agents = useRef(new Set<string>()).current;
  const timer = useRef(0);
  for (const agent of [query.get("agent"), ...(list.items ?? []).map(({ agent }) => agent)])
    if (agent) agents.add(agent);
  useEffect(() => void (list.items && list.reload()), [inbox.items]);
  useEffect(() => () => clearTimeout(timer.current), []);

  const setFilter = (name: string, value: string) => {
    const { chatKey, query } = readRoute();
    if (value) query.set(name, value);
    else query.delete(name);
    location.replace(linkTo({ view: "chats", chatKey, query }));
  };
  const search = (text: string) => {
    clearTimeout(timer.current);
    timer.current = window.setTimeout(() => setFilter("q", text.trim()), searchDelayMs);
  };
  const agent = { label: "Agent", options: Object.fromEntries([...agents].sort().map((name) => [name, name])) };
  const refresh = <IconButton icon="redo" label="Refresh" onClick={list.reload} />;
  const empty = String(query) ? (
    <Empty heading="No chat matches">Try fewer words or filters.</Empty>
  ) : (
    <Empty heading="No chats yet">A chat shows here after its first reply.</Empty>
  );

  return (
    <ChatBrowser route={route} list={list} heading="Chats" action={refresh} empty={empty}>
      <search class="filters">
        <SearchBox text={query.get("q") ?? ""} onInput={search} />
        {Object.entries({ ...choices, agent }).map(([name, { label, options }]) => (
          <select
            key={name}
            class={query.has(name) ? "field chosen" : "field"}
            aria-label={label}
            value={query.get(name) ?? ""}
            onChange={(event) => setFilter(name, event.currentTarget.value)}
          >
            <option value="">{`${label}: any`}</option>
            {Object.entries(options).map(([value, text]) => (
              <option key={value} value={value}>
                {text}
              </option>
            ))}
          </select>
        ))}
        {query.has("user") && (
          <span class="chip">
            <Icon name="person" />
            <bdi>{query.get("user")}</bdi>
            <IconButton icon="close" label="Show every user's chats" onClick={() => setFilter("user", "")} />
          </span>
        )}
      </search>
    </ChatBrowser>
  );
}

/** It follows the address, except while it is being typed in. */
function SearchBox({ text, onInput }: { text: string; onInput(text: string): void }): VNode {
  const input = useRef<HTMLInputElement>(null);
  useLayoutEffect(() => {
    if (input.current && input.current !== document.activeElement) input.current.value = text;
  }, [text]);
  return (
    <input
      ref={input}
      class="field"
      type="search"
      maxLength={200}
      aria-label="Search"
      placeholder="Title, first question or user"
      onInput={(event) => onInput(event.currentTarget.value)}
    />
  );
}
