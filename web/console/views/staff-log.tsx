import type { VNode } from "preact";
import type { StaffAction } from "../../../src/protocol/staff.ts";
import { humanize } from "../../components/collapsible.tsx";
import { IconButton } from "../../components/icon.tsx";
import { nameOfUser } from "../describe-chat.tsx";
import { linkTo } from "../route.ts";
import { Sheet, Table } from "../sheet.tsx";
import { Empty, ListEnd } from "../states.tsx";
import { usePages } from "../use-pages.ts";

const descriptions: Record<string, string> = {
  "take-over": "Took over",
  "hand-back": "Handed back",
  reply: "Replied",
  note: "Wrote a note",
  approve: "Approved a call",
  deny: "Denied a call",
  retry: "Retried a reply",
  stop: "Stopped a reply",
  "cancel-task": "Cancelled background work",
  "export-chat": "Exported a chat",
  "erase-chat": "Erased a chat",
  "export-user": "Exported a user's data",
  "erase-user": "Erased a user",
  "add-knowledge": "Added knowledge",
  "delete-knowledge": "Deleted knowledge",
  "close-question": "Closed an unanswered question",
  backup: "Began a backup",
  restore: "Began a restore",
};
const timeFormat = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

export function StaffLogView(): VNode {
  const list = usePages<StaffAction>("/log", "actions");
  const rows = list.items?.map(({ at, staff, action, owner }) => [
    timeFormat.format(at),
    staff.name,
    descriptions[action] ?? humanize(action),
    owner && (
      <a key="user" href={linkTo({ view: "chats", query: new URLSearchParams({ user: owner.id }) })}>
        {nameOfUser(owner)}
      </a>
    ),
  ]);
  return (
    <Sheet heading="Staff log" action={<IconButton icon="redo" label="Refresh" onClick={list.reload} />}>
      {!!rows?.length && <Table label="Actions" columns={["When", "Who", "What", "User"]} rows={rows} />}
      <ListEnd list={list}>
        <Empty heading="Nothing yet">Each thing that staff do is listed here, with who did it.</Empty>
      </ListEnd>
    </Sheet>
  );
}
