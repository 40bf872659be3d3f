import type { VNode } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { useUi } from "../panel/context.ts";
import { makeRoom } from "../panel/fit-page.ts";
import { Account } from "./account.tsx";
import { Announcer } from "./announcer.tsx";
import { ChatList } from "./chat-list.tsx";
import { Composer, useFileDrop } from "./composer.tsx";
import { Icon, IconButton } from "./icon.tsx";
import { Log } from "./log.tsx";
import { Notices, useHealth } from "./notices.tsx";

function useMedia(query: string): boolean {
  const [matches, setMatches] = useState(() => matchMedia(query).matches);
  useEffect(() => {
    const media = matchMedia(query);
    const hear = () => setMatches(media.matches);
    media.addEventListener("change", hear);
    return () => media.removeEventListener("change", hear);
  }, [query]);
  return matches;
}

/** Keeps Tab inside a panel that covers the whole page. */
function wrapFocus(event: KeyboardEvent, panel: HTMLElement): void {
  const all = [...panel.querySelectorAll<HTMLElement>("button:enabled, textarea")].filter(
    (control) => control.offsetParent,
  );
  const [edge, other] = event.shiftKey ? [all[0], all.at(-1)] : [all.at(-1), all[0]];
  if (event.target !== edge && !(event.shiftKey && event.target === panel)) return;
  event.preventDefault();
  other?.focus();
}

export function App(): VNode {
  const { controller, options, strings } = useUi();
  const { frame, connection } = controller;
  const panel = useRef<HTMLDivElement>(null);
  const [view, setView] = useState<"chats" | "settings">();
  const health = useHealth();
  const isPhone = useMedia("(max-width: 560px), (max-height: 460px)");
  const isWide = useMedia("(min-width: 900px)");
  const isDark = useMedia("(prefers-color-scheme: dark)");
  const drop = useFileDrop();
  const [hasRoom, setRoom] = useState(false);
  useLayoutEffect(() => setView(undefined), [controller.sends]);
  useLayoutEffect(() => {
    const resizes = new ResizeObserver(([entry]) => setRoom(Number(entry?.contentRect.width) >= 900));
    resizes.observe(panel.current as Element);
    return () => resizes.disconnect();
  }, []);

  const layout = frame.close
    ? isPhone
      ? "full"
      : options.layout === "docked"
        ? "docked"
        : "floating"
    : options.layout === "page"
      ? "page"
      : "inline";
  const dir = options.dir ?? (frame.root.host.closest("[dir]")?.getAttribute("dir") === "rtl" ? "rtl" : "ltr");
  const side = options.position ?? (dir === "rtl" ? "left" : "right");
  const theme = options.theme === "dark" || (options.theme !== "light" && isDark) ? "dark" : "light";
  const hasHistory = options.history !== false && !options.chatId;
  const hasSidebar = hasHistory && layout === "page" && hasRoom;
  const showsList = hasHistory && view === "chats" && !hasSidebar;
  const isAway = showsList || view === "settings";
  const heading = options.heading ?? strings.heading;

  useLayoutEffect(() => {
    if (layout === "docked" && frame.isOpen && isWide) return makeRoom(side, panel.current?.offsetWidth ?? 0);
  }, [layout, frame.isOpen, side, isWide]);

  const open = (chatId?: string) => {
    const isEmpty =
      connection?.state.connection === "open" &&
      connection.state.messages.length + connection.state.outbox.length === 0;
    if (chatId ? chatId !== connection?.chatId : !isEmpty) controller.openChat(chatId);
    setView(undefined);
    requestAnimationFrame(() =>
      panel.current?.querySelector<HTMLElement>(isPhone ? ".header button" : ".composer textarea")?.focus(),
    );
  };
  const onKeyDown = (event: KeyboardEvent) => {
    if (event.key === "Tab" && layout === "full" && panel.current) wrapFocus(event, panel.current);
    if (event.key === "Escape" && !event.isComposing && !event.defaultPrevented) frame.close?.();
  };
  const landmark = frame.close
    ? ({ role: "dialog", "aria-modal": layout === "full" } as const)
    : ({ role: layout === "page" ? "main" : "region" } as const);
  const own = { ...landmark, ...drop.handlers, "aria-label": heading, tabIndex: -1, onKeyDown };

  return (
    <div
      ref={panel}
      class={`panel ${layout} ${side} ${theme} ${options.share?.split(".")[0] ?? ""}`}
      part="panel"
      dir={dir}
      hidden={!frame.isOpen}
      {...own}
    >
      {hasSidebar && <ChatList onOpen={open} isSidebar />}
      <div class="column">
        <div class="header" part="header">
          {(isAway || (hasHistory && !hasSidebar)) && (
            <IconButton
              icon={isAway ? "back" : "menu"}
              label={isAway ? strings.back : strings.chats}
              onClick={() => setView(isAway ? undefined : "chats")}
            />
          )}
          <span class="heading" part="heading">
            {isAway && view ? strings[view] : heading}
          </span>
          {options.settings && (
            <IconButton icon="sliders" label={strings.settings} onClick={() => setView("settings")} />
          )}
          {hasHistory && !hasSidebar && <IconButton icon="plus" label={strings.newChat} onClick={() => open()} />}
          {frame.close && <IconButton icon="close" label={strings.close} onClick={frame.close} />}
        </div>
        {showsList && <ChatList onOpen={open} />}
        {view === "settings" && <Account />}
        <div class="chat" hidden={isAway}>
          <Log key={`${controller.memory?.key} ${connection?.chatId}`} />
        </div>
        <Notices
          isOfflineModel={
            !!health.notice && connection?.state.messages.at(-1)?.metadata?.model?.startsWith("offline") !== false
          }
        />
        <div hidden={isAway}>
          <Composer hasVoice={health.voice} />
        </div>
        {drop.isOver && (
          <div class="drop">
            <Icon name="clip" />
            {strings.dropHere}
          </div>
        )}
      </div>
      <Announcer />
    </div>
  );
}
