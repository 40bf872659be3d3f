import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import { toEvaluationCase } from "../../../src/protocol/evaluation-case.ts";
import type { ChatMessage } from "../../../src/protocol/index.ts";
import type { IndexedChat, StaffView } from "../../../src/protocol/staff.ts";
import { download } from "../../components/download.ts";
import { Icon } from "../../components/icon.tsx";
import { useUi } from "../../panel/context.ts";
import { Confirmation } from "../confirmation.tsx";
import { nameOfVisitor } from "../describe-chat.tsx";
import { useSession } from "../session.ts";

interface Props {
  chat: IndexedChat;
  listLink: string;
  onErased(): void;
}

/** Export and erasure, of the chat or of all that its user has stored. */
export function ChatMenu({ chat, listLink, onErased }: Props): VNode {
  const { api } = useSession();
  const { controller } = useUi();
  const [erasing, setErasing] = useState<"chat" | "user">();
  const menu = useRef<HTMLDivElement>(null);
  const { kind, id } = chat.owner;
  const userPath = (rest = "") => `/users/${chat.key}${rest}`;

  const save = (path: string, filename: string) =>
    api.save(path, filename).catch((error) => controller.setError(error));
  const saveAsCase = async () => {
    const { messages } = await api.json<{ messages: ChatMessage[] }>(`/chats/${chat.key}/export?format=json`);
    const { withheld } = await api.json<StaffView>(`/chats/${chat.key}`);
    const [context] = messages.flatMap(({ id }) => withheld[id]?.contexts ?? []).slice(-1);
    const json = JSON.stringify(toEvaluationCase(chat.title, messages, context), null, 2);
    download(new Blob([`${json}\n`], { type: "application/json" }), `${chat.chatId}.case.json`);
  };
  const erase = async () => {
    await api.json(erasing === "user" ? userPath() : `/chats/${chat.key}`, { method: "DELETE" });
    onErased();
    location.hash = listLink;
  };
  const item = (label: string, act: () => void, tone = "") => (
    <button
      type="button"
      class={tone}
      onClick={() => {
        menu.current?.hidePopover();
        act();
      }}
    >
      {label}
    </button>
  );

  return (
    <>
      <button type="button" class="icon-button" aria-label="More" title="More" popovertarget="chat-menu">
        <Icon path="M5 11a1 1 0 1 0 .01 0M12 11a1 1 0 1 0 .01 0M19 11a1 1 0 1 0 .01 0" />
      </button>
      <div ref={menu} id="chat-menu" class="menu" popover="auto">
        {item("Export this chat", () => save(`/chats/${chat.key}/export?format=markdown`, `${chat.chatId}.md`))}
        {item("Save as an evaluation case", () => saveAsCase().catch((error) => controller.setError(error)))}
        {item("Export all of this user's data", () => save(userPath("/export"), `${kind}-${id}.json`))}
        {item("Erase this chat…", () => setErasing("chat"), "danger")}
        {item("Erase this user…", () => setErasing("user"), "danger")}
      </div>
      {erasing && (
        <Confirmation
          heading={erasing === "user" ? `Erase ${nameOfVisitor(chat)}?` : "Erase this chat?"}
          action="Erase for good"
          isDestructive
          onConfirm={erase}
          onClose={() => setErasing(undefined)}
        >
          {erasing === "user"
            ? "All of their chats, files, memories and keys go."
            : "Its messages, files and notes go."}{" "}
          This cannot be undone.
        </Confirmation>
      )}
    </>
  );
}
