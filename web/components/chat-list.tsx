import { type ChatSummary, deleteChat, listChats } from "perdure/client";
import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { chatPath, requestJson } from "../../src/client/api.ts";
import { useUi } from "../panel/context.ts";
import { isSubmitKey } from "./composer.tsx";
import { Icon, IconButton } from "./icon.tsx";

const pageSize = 50;
const focus = (input: HTMLInputElement | null) => input?.focus();

export function ChatList({ onOpen, isSidebar }: { onOpen(chatId?: string): void; isSidebar?: boolean }): VNode {
  const { controller, strings } = useUi();
  const { connection, memory } = controller;
  const [list, setList] = useState<{ chats: ChatSummary[]; hasMore: boolean; owner?: string }>();
  const [doomed, setDoomed] = useState<string>();
  const [query, setQuery] = useState("");
  const [renamed, setRenamed] = useState<string>();
  const latest = useRef(0);
  const nav = useRef<HTMLElement>(null);
  const chats = list?.owner === memory?.key ? list?.chats : undefined;

  const load = async (before: ChatSummary[] = []) => {
    const turn = ++latest.current;
    const page = await listChats({ ...controller.access, query, limit: pageSize, offset: before.length });
    const news = page.chats.filter(({ id }) => !before.some((chat) => chat.id === id));
    if (turn === latest.current && memory === controller.memory)
      setList({ chats: [...before, ...news], hasMore: page.hasMore, owner: memory?.key });
  };
  // The list follows a chat a moment later, and a generated title later still.
  const { status, connection: link } = connection?.state ?? {};
  useEffect(() => {
    const timers = (query ? [200] : [0, 4000]).map((ms) =>
      setTimeout(() => link === "open" && load().catch(() => {}), ms),
    );
    return () => timers.forEach(clearTimeout);
  }, [memory, connection, status, link, query]);

  const rename = (event: KeyboardEvent & { currentTarget: HTMLInputElement }, chatId: string) => {
    const title = event.currentTarget.value;
    if (!isSubmitKey(event) && event.key !== "Escape") return;
    event.preventDefault();
    nav.current?.focus();
    if (event.key === "Escape") return;
    requestJson(controller.access, chatPath(chatId), { method: "PATCH", body: { title } })
      .then(() => load())
      .catch((error) => controller.report(error));
  };

  const erase = async (chatId: string) => {
    nav.current?.focus();
    try {
      await deleteChat({ ...controller.access, chatId, retryMs: 0 });
      memory?.draft(chatId).set(undefined);
      if (chatId === controller.connection?.chatId) controller.openChat();
      await load();
    } catch (error) {
      controller.report(error as Error);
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
        {chats?.map(({ id, title, updatedAt }) => (
          <li key={id} class={id === connection?.chatId ? "current" : ""}>
            {renamed === id && (
              <input
                ref={focus}
                aria-label={strings.rename}
                defaultValue={title}
                onKeyDown={(event) => rename(event, id)}
                onBlur={() => setRenamed(undefined)}
              />
            )}
            <button
              type="button"
              hidden={renamed === id}
              class="chat-link"
              aria-current={id === connection?.chatId}
              onClick={() => onOpen(id)}
            >
              <bdi>{title || strings.untitled}</bdi>
              <small>
                <bdi>{formatTime(updatedAt)}</bdi>
              </small>
            </button>
            <IconButton icon="edit" label={`${strings.rename}: ${title}`} onClick={() => setRenamed(id)} />
            <button
              type="button"
              class={doomed === id ? "button danger" : "icon-button"}
              aria-label={`${doomed === id ? strings.confirmDelete : strings.deleteChat}: ${title}`}
              onClick={() => (doomed === id ? erase(id) : setDoomed(id))}
              onBlur={() => setDoomed(undefined)}
            >
              {doomed === id ? strings.confirmDelete : <Icon name="trash" />}
            </button>
          </li>
        ))}
      </ul>
      {list?.hasMore && (
        <button type="button" class="button" onClick={() => load(chats).catch((error) => controller.report(error))}>
          {strings.moreChats}
        </button>
      )}
    </nav>
  );
}

const formats = [{ timeStyle: "short" }, { dateStyle: "medium" }] as const;
const [timeFormat, dateFormat] = formats.map((format) => new Intl.DateTimeFormat(undefined, format));

function formatTime(time: number): string | undefined {
  return (new Date(time).toDateString() === new Date().toDateString() ? timeFormat : dateFormat)?.format(time);
}
