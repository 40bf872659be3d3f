import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { IndexedChat } from "../../../src/protocol/staff.ts";
import { formatTime } from "../../components/format-time.ts";
import { ChatPane } from "../chat/chat-pane.tsx";
import { Badges, nameOfVisitor } from "../describe-chat.tsx";
import type { Route } from "../route.ts";
import { linkTo } from "../route.ts";
import { Empty, ListEnd } from "../states.tsx";
import type { Pages } from "../use-pages.ts";

interface Props {
  route: Route;
  list: Pages<IndexedChat>;
  heading: string;
  action: ComponentChildren;
  empty: VNode;
  /** Shown above the list. */
  children: ComponentChildren;
}

/** A list of chats, and beside it the one that is open. A phone shows one of the two. */
export function ChatBrowser({ route, list, heading, action, empty, children }: Props): VNode {
  const { chatKey } = route;
  const listLink = linkTo({ ...route, chatKey: undefined });
  const section = useRef<HTMLElement>(null);
  const lastKey = useRef(chatKey);

  // Closing a chat takes away whatever had the focus.
  useLayoutEffect(() => {
    const link = section.current?.querySelector<HTMLElement>(`a[href*="/${lastKey.current}"]`);
    if (lastKey.current && !chatKey && document.activeElement === document.body) (link ?? section.current)?.focus();
    lastKey.current = chatKey;
  }, [chatKey]);

  return (
    <>
      <section ref={section} class="list" aria-label={heading} tabIndex={-1}>
        <div class="header">
          <h1 class="heading">{heading}</h1>
          {action}
        </div>
        {children}
        <div class="scrolls">
          <ul>
            {list.items?.map((chat) => (
              <li key={chat.key}>
                <a class="line" href={linkTo({ ...route, chatKey: chat.key })} aria-current={chat.key === chatKey}>
                  <bdi class="title">{chat.title || "Untitled"}</bdi>
                  <time>{formatTime(chat.updatedAt)}</time>
                  <bdi class="person">{nameOfVisitor(chat)}</bdi>
                  <Badges chat={chat} />
                </a>
              </li>
            ))}
          </ul>
          <ListEnd list={list}>{empty}</ListEnd>
        </div>
      </section>
      {chatKey ? (
        <ChatPane key={chatKey} chatKey={chatKey} listLink={listLink} onChange={list.reload} />
      ) : (
        <div class="pane unused">{!!list.items?.length && <Empty heading="Choose a chat" />}</div>
      )}
    </>
  );
}
