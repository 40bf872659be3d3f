import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { Icon } from "../../components/icon.tsx";
import type { Route } from "../route.ts";
import { Empty } from "../states.tsx";
import type { Inbox } from "../use-inbox.ts";
import { ChatBrowser } from "./chat-browser.tsx";

function NotificationButton(): VNode | null {
  const [permission, setPermission] = useState(globalThis.Notification?.permission);
  if (permission !== "default") return null;
  return (
    <button type="button" class="button" onClick={() => Notification.requestPermission().then(setPermission)}>
      <Icon path="M6 17v-6a6 6 0 0 1 12 0v6l1 1H5zM10 21h4" />
      Notify me
    </button>
  );
}

export function InboxView({ route, inbox }: { route: Route; inbox: Inbox }): VNode {
  const empty = (
    <Empty heading="Nobody is waiting">Requests for a person, and approvals, show here as they come.</Empty>
  );
  return (
    <ChatBrowser route={route} list={inbox} heading="Inbox" action={<NotificationButton />} empty={empty}>
      {inbox.isDisconnected && (
        <p class="notice" role="status">
          <Icon name="busy" />
          <span>Reconnecting…</span>
        </p>
      )}
    </ChatBrowser>
  );
}
