import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { Icon } from "../components/icon.tsx";
import { linkTo, useRoute } from "./route.ts";
import { useSession } from "./session.ts";
import { useInbox } from "./use-inbox.ts";
import { AllChatsView } from "./views/all-chats.tsx";
import { FiguresView } from "./views/figures.tsx";
import { InboxView } from "./views/inbox.tsx";
import { KnowledgeView } from "./views/knowledge.tsx";
import { StaffLogView } from "./views/staff-log.tsx";

const views = {
  inbox: { label: "Inbox", icon: "M4 13l3-8h10l3 8v6H4zM4 13h5l1 2h4l1-2h5" },
  chats: { label: "Chats", icon: "M4 5h16v11H10l-4 4v-4H4z" },
  knowledge: { label: "Knowledge", icon: "M12 6c-2-2-5-2-8-2v14c3 0 6 0 8 2 2-2 5-2 8-2V4c-3 0-6 0-8 2v14" },
  figures: { label: "Figures", icon: "M5 20v-8M12 20V4M19 20V9" },
  log: { label: "Staff log", icon: "M9 6h11M9 12h11M9 18h11M4 6h.01M4 12h.01M4 18h.01" },
};

export function Shell(): VNode {
  const { me, signOut } = useSession();
  const route = useRoute();
  const inbox = useInbox();
  const view = Object.hasOwn(views, route.view) ? (route.view as keyof typeof views) : "inbox";
  const count = inbox.items?.length ? `${inbox.items.length}${inbox.hasMore ? "+" : ""}` : "";
  useEffect(() => {
    document.title = `${count && `(${count}) `}${views[view].label} · Console`;
  }, [count, view]);

  return (
    <>
      <nav class={route.chatKey ? "rail beside-chat" : "rail"} aria-label="Console">
        <span class="emblem">
          <Icon name="spark" />
        </span>
        {Object.entries(views).map(([name, { label, icon }]) => (
          <a key={name} href={linkTo({ view: name })} aria-current={name === view ? "page" : undefined}>
            <Icon path={icon} />
            {label}
            {name === "inbox" && count && <b class="count">{count}</b>}
          </a>
        ))}
        <button type="button" onClick={signOut} title={`Signed in as ${me.name}`}>
          <Icon path="M10 4H5v16h5M10 12h10M16 8l4 4-4 4" />
          Sign out
        </button>
      </nav>
      <main class={route.chatKey ? "workspace has-chat" : "workspace"}>
        {view === "inbox" && <InboxView route={{ ...route, view }} inbox={inbox} />}
        {view === "chats" && <AllChatsView route={route} inbox={inbox} />}
        {view === "knowledge" && <KnowledgeView route={route} />}
        {view === "figures" && <FiguresView route={route} />}
        {view === "log" && <StaffLogView />}
      </main>
    </>
  );
}
