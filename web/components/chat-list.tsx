import { type ChatSummary, deleteChat, listChats } from "perdure/client";
import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { chatPath, requestJson } from "../../src/client/api.ts";
import { useUi } from "../panel/context.ts";
import type { Controller } from "../panel/controller.ts";
import { isSubmitKey } from "./composer.tsx";
import { formatTime } from "./format-time.ts";
import { Icon, IconButton } from "./icon.tsx";

const pageSize = 50;
const focus = (input: HTMLInputElement | null) => input?.focus();

export function ChatList({ onOpen, isSidebar }: { onOpen(chatId?: string): void; isSidebar?: boolean }): VNode {
  const { controller, strings, language } = useUi<Controller>();
  const { connection, userStorage } = controller;
  const [list, setList] = useState<{ chats: ChatSummary[]; hasMore: boolean; userKey?: string }>();
  const [deletingId, setDeletingId] = useState<string>();
  const [query, setQuery] = useState("");
  const [renamingId, setRenamingId] = useState<string>();
  const lastRequest = useRef(0);
  const nav = useRef<HTMLElement>(null);
  const chats = list?.userKey === userStorage?.key ? list?.chats : undefined;

  const load = async (loaded: ChatSummary[] = []) => {
    const request = ++lastRequest.current;
    const page = await listChats({ ...controller.clientOptions, query, limit: pageSize, offset: loaded.length });
    const added = page.chats.filter(({ id }) => !loaded.some((chat) => chat.id === id));
    if (request === lastRequest.current && userStorage === controller.userStorage)
      setList({ chats: [...loaded, ...added], hasMore: page.hasMore, userKey: userStorage?.key });
  };
  // The server updates the list shortly after a chat changes, and a generated title later, so load it twice.
  const { status, connection: socketState } = connection?.state ?? {};
  useEffect(() => {
    const timers = (query ? [200] : [0, 4000]).map((ms) =>
      setTimeout(() => socketState === "open" && load().catch(() => {}), ms),
    );
    return () => timers.forEach(clearTimeout);
  }, [userStorage, connection, status, socketState, query]);

  const rename = (event: KeyboardEvent & { currentTarget: HTMLInputElement }, chatId: string) => {
    const title = event.currentTarget.value;
    if (!isSubmitKey(event) && event.key !== "Escape") return;
    event.preventDefault();
    nav.current?.focus();
    if (event.key === "Escape") return;
    requestJson(controller.clientOptions, chatPath(chatId), { method: "PATCH", body: { title } })
      .then(() => load())
      .catch((error) => controller.setError(error));
  };

  const remove = async (chatId: string) => {
    nav.current?.focus();
    try {
      await deleteChat({ ...controller.clientOptions, chatId, retryMs: 0 });
      userStorage?.draft(chatId).set(undefined);
      if (chatId === controller.connection?.chatId) controller.openChat();
      await load();
    } catch (error) {
      controller.setError(error as Error);
    }
  };

  return (
    <nav ref={nav} class={isSidebar ? "chats sidebar" : "chats"} part="chats" aria-label={strings.chats} tabIndex={-1}>
      {isSidebar && (
        <button type="button" class="button" onClick={() => onOpen()}>
          <Icon name="plus" />
          {strings.newChat}
        </button>
      )}
      <input
        type="search"
        aria-label={strings.searchChats}
        placeholder={strings.searchChats}
        onInput={(event) => setQuery(event.currentTarget.value)}
      />
      {chats?.length === 0 && <p class="fine-print">{strings.noChats}</p>}
      <ul>
        {chats?.map(({ id, title, updatedAt, status }) => (
          <li key={id} class={id === connection?.chatId ? "current" : ""}>
            {renamingId === id && (
              <input
                ref={focus}
                aria-label={strings.rename}
                defaultValue={title}
                onKeyDown={(event) => rename(event, id)}
                onBlur={() => setRenamingId(undefined)}
              />
            )}
            <button
              type="button"
              hidden={renamingId === id}
              class="chat-link"
              aria-current={id === connection?.chatId}
              onClick={() => onOpen(id)}
            >
              <bdi>{title || strings.untitled}</bdi>
              <small>
                <bdi>{formatTime(updatedAt, language)}</bdi>
                {status === "waiting" && <span class="waits"> · {strings.toolWaiting}</span>}
              </small>
            </button>
            <IconButton icon="edit" label={`${strings.rename}: ${title}`} onClick={() => setRenamingId(id)} />
            <button
              type="button"
              class={deletingId === id ? "button danger" : "icon-button"}
              aria-label={`${deletingId === id ? strings.confirmDelete : strings.deleteChat}: ${title}`}
              onClick={() => (deletingId === id ? remove(id) : setDeletingId(id))}
              onBlur={() => setDeletingId(undefined)}
            >
              {deletingId === id ? strings.confirmDelete : <Icon name="trash" />}
            </button>
          </li>
        ))}
      </ul>
      {list?.hasMore && (
        <button type="button" class="button" onClick={() => load(chats).catch((error) => controller.setError(error))}>
          {strings.moreChats}
        </button>
      )}
    </nav>
  );
}
