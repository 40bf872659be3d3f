import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import type { IndexedChat, StaffView } from "../../../src/protocol/staff.ts";
import { Collapsible, Fields } from "../../components/collapsible.tsx";
import { Composer } from "../../components/composer.tsx";
import { Icon } from "../../components/icon.tsx";
import { Log } from "../../components/log.tsx";
import { Notices } from "../../components/notices.tsx";
import { UiContext, useUi } from "../../panel/context.ts";
import { OffersContext, usePermissions } from "../../panel/permissions.ts";
import type { Strings } from "../../panel/strings.ts";
import { english } from "../../panel/strings.ts";
import { Badges, nameOfUser } from "../describe-chat.tsx";
import { linkTo } from "../route.ts";
import { useSession } from "../session.ts";
import { Empty, Loading } from "../states.tsx";
import { ChatMenu } from "./chat-menu.tsx";
import { HandoverButton } from "./handover-button.tsx";
import { StaffController } from "./staff-controller.ts";
import { Transcript } from "./transcript.tsx";

// Staff get the server's own words for every error, in place of the gentler ones for visitors.
const plainStrings = Object.entries(english).filter(([key]) => !/^[A-Z_]+$/.test(key));
const strings = { ...Object.fromEntries(plainStrings), you: "Visitor" } as Strings;

interface Props {
  chatKey: string;
  listLink: string;
  /** Called when the chat's line in a list is out of date. */
  onChange(): void;
}

export function ChatPane({ chatKey, listLink, onChange }: Props): VNode {
  const session = useSession();
  const [, setDrawCount] = useState(0);
  const controller = useMemo(() => new StaffController(session, chatKey, () => setDrawCount((count) => count + 1)), []);
  const offers = usePermissions(controller, false);
  const pane = useRef<HTMLElement>(null);
  const { writes, view } = controller;
  const state = controller.connection?.state;
  const summary = view?.summary;

  useEffect(() => () => controller.close(), []);
  useLayoutEffect(() => pane.current?.focus(), []);
  // The index hears of a change a moment after the chat's readers.
  useEffect(() => {
    const timer = setTimeout(onChange, 700);
    return () => clearTimeout(timer);
  }, [summary?.status, summary?.updatedAt]);

  const ui = useMemo(() => {
    const placeholder = writes === "note" ? "Write a note. Only staff can see it." : `Reply as ${session.me.name}…`;
    const options = { layout: "page", debug: true, attachments: writes === "reply" } as const;
    return {
      controller,
      options,
      strings: { ...strings, placeholder, message: writes === "note" ? "Note" : "Message" },
    };
  }, [writes]);

  return (
    <UiContext.Provider value={ui}>
      <OffersContext.Provider value={offers}>
        <section ref={pane} class="pane column" aria-label="Chat" tabIndex={-1}>
          <div class="header">
            <a class="icon-button back" href={listLink} aria-label="Back to the list">
              <Icon name="back" />
            </a>
            <h1 class="heading" dir="auto">
              {summary ? summary.title || "Untitled" : "Chat"}
            </h1>
            {summary && <HandoverButton />}
            {summary && <ChatMenu chat={summary} listLink={listLink} onErased={onChange} />}
          </div>
          {view && summary && <ChatFacts chat={summary} view={view} />}
          {!view && !state?.error && <Loading />}
          {view && !summary && (
            <Empty heading="This chat is gone">It was erased, expired or moved to a signed-in user.</Empty>
          )}
          {state && view && summary && (
            <Log>
              <Transcript state={state} view={view} />
            </Log>
          )}
          <Notices />
          {summary && <StaffComposer />}
        </section>
      </OffersContext.Provider>
    </UiContext.Provider>
  );
}

function StaffComposer(): VNode {
  const { controller } = useUi<StaffController>();
  const { writes } = controller;
  const choose = (kind: typeof writes, label: string) => (
    <button type="button" aria-pressed={writes === kind} onClick={() => controller.choose(kind)}>
      {label}
    </button>
  );
  const isAgents = controller.connection?.state.mode === "agent";
  return (
    <div class={`staff-composer writes-${writes}`} onInput={() => controller.showTyping()}>
      <div class="switch">
        {choose("reply", "Reply")}
        {choose("note", "Note")}
        {writes === "reply" && isAgents && <small>The agent keeps the chat unless you take over.</small>}
      </div>
      <Composer />
    </div>
  );
}

function ChatFacts({ chat, view: { request, privateState } }: { chat: IndexedChat; view: StaffView }): VNode {
  const { email, contact } = chat.person;
  const addresses = [...new Set([email, contact])].filter((address) => address !== undefined);
  return (
    <div class="facts">
      <p>
        <a
          href={linkTo({ view: "chats", query: new URLSearchParams({ user: chat.owner.id }) })}
          title="All chats of this user"
        >
          <bdi>{chat.person.name ?? nameOfUser(chat.owner)}</bdi>
        </a>
        {addresses.map((address) => (
          <a key={address} href={`mailto:${encodeURIComponent(address).replace("%40", "@")}`}>
            <bdi>{address}</bdi>
          </a>
        ))}
        {chat.agent && <span>Agent: {chat.agent}</span>}
        <Badges chat={chat} />
      </p>
      {request.isOpen && request.reason && (
        <p>
          <span>
            Reason: <bdi>{request.reason}</bdi>
          </span>
        </p>
      )}
      {privateState !== undefined && (
        <Collapsible part="card data" summary={<span class="name">State, with what the visitor does not see</span>}>
          {() => <Fields value={privateState} />}
        </Collapsible>
      )}
    </div>
  );
}
