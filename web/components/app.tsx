import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { textOf } from "../../src/protocol/messages.ts";
import { isStandalone } from "../panel/address.ts";
import { phoneQuery } from "../panel/beside-page.ts";
import { useUi } from "../panel/context.ts";
import type { Controller } from "../panel/controller.ts";
import { reserveSpace } from "../panel/fit-page.ts";
import { OffersContext, usePermissions } from "../panel/permissions.ts";
import { Account } from "./account.tsx";
import { Announcer } from "./announcer.tsx";
import { ChatList } from "./chat-list.tsx";
import { Composer, useFileDrop } from "./composer.tsx";
import { Conversation } from "./conversation.tsx";
import { HandoverNotice } from "./handover.tsx";
import { Icon, IconButton } from "./icon.tsx";
import { Log } from "./log.tsx";
import { Notices, useHealth } from "./notices.tsx";
import { PageButtons } from "./page-buttons.tsx";
import { SiteNotice } from "./site-notice.tsx";
import { useMediaQuery } from "./use-media-query.ts";
import { useTheme } from "./use-theme.ts";
import { VoiceButton } from "./voice-button.tsx";

/** Keeps Tab inside a panel that covers the whole page. */
function trapFocus(event: KeyboardEvent, panel: HTMLElement): void {
  const all = [...panel.querySelectorAll<HTMLElement>("button:enabled, textarea, input")].filter(
    (control) => control.offsetParent,
  );
  const [edge, other] = event.shiftKey ? [all[0], all.at(-1)] : [all.at(-1), all[0]];
  if (event.target !== edge && !(event.shiftKey && event.target === panel)) return;
  event.preventDefault();
  other?.focus();
}

export function App(): VNode {
  const { controller, options, strings, language } = useUi<Controller>();
  const { host, connection } = controller;
  const state = connection?.state;
  const offers = usePermissions(controller, !options.share);
  const panel = useRef<HTMLDivElement>(null);
  const [view, setView] = useState<"chats" | "settings">();
  const health = useHealth();
  const isPhone = useMediaQuery(phoneQuery);
  const isWide = useMediaQuery("(min-width: 900px)");
  const theme = useTheme(host.root.host, options.theme);
  const drop = useFileDrop();
  const [fitsSidebar, setFitsSidebar] = useState(false);
  useLayoutEffect(() => setView(undefined), [controller.sendCount]);
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => setFitsSidebar(Number(entry?.contentRect.width) >= 900));
    observer.observe(panel.current as Element);
    return () => observer.disconnect();
  }, []);

  const launcherLayout = isPhone ? "full" : options.layout === "docked" ? "docked" : "floating";
  const elementLayout = options.layout === "page" ? "page" : "inline";
  const layout = host.close ? launcherLayout : elementLayout;
  const isPageRtl = host.root.host.closest("[dir]")?.getAttribute("dir") === "rtl";
  const dir = options.dir ?? (isPageRtl || language === "ar" ? "rtl" : "ltr");
  const side = options.position ?? (options.dir === "rtl" || (isPageRtl && !options.dir) ? "left" : "right");
  const unreadText = isPhone && controller.unreadReply && toPreview(textOf(controller.unreadReply));
  const hasHistory = options.history !== false && !options.chatId;
  const hasSidebar = hasHistory && layout === "page" && fitsSidebar;
  const showsList = hasHistory && view === "chats" && !hasSidebar;
  const isChatHidden = showsList || view === "settings";
  const heading = options.heading ?? strings.heading;

  useLayoutEffect(() => {
    if (layout === "docked" && host.isOpen && isWide) return reserveSpace(side, panel.current?.offsetWidth ?? 0);
  }, [layout, host.isOpen, side, isWide]);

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
    if (event.key === "Tab" && layout === "full" && panel.current) trapFocus(event, panel.current);
    if (event.key === "Escape" && !event.isComposing && !event.defaultPrevented) host.close?.();
  };
  const landmark = host.close
    ? ({ role: "dialog", "aria-modal": layout === "full" } as const)
    : ({ role: layout === "page" ? "main" : "region" } as const);
  const panelProps = { ...landmark, ...drop.handlers, "aria-label": heading, tabIndex: -1, onKeyDown };

  const peek = unreadText && (
    <button
      type="button"
      class={`panel peek ${side} ${theme}`}
      dir="auto"
      onClick={() => host.root.querySelector<HTMLElement>(".launcher")?.click()}
    >
      {unreadText.length > 110 ? `${unreadText.slice(0, 100)}…` : unreadText}
    </button>
  );

  return (
    <>
      {peek}
      <div
        lang={language}
        ref={panel}
        class={`panel ${layout} ${side} ${theme}`}
        part="panel"
        dir={dir}
        hidden={!host.isOpen}
        {...panelProps}
      >
        {hasSidebar && <ChatList onOpen={open} isSidebar />}
        <div class="column">
          <div class="header" part="header">
            {(isChatHidden || (hasHistory && !hasSidebar)) && (
              <IconButton
                icon={isChatHidden ? "back" : "menu"}
                label={isChatHidden ? strings.back : strings.chats}
                onClick={() => setView(isChatHidden ? undefined : "chats")}
              />
            )}
            {options.logo && !isChatHidden && <img class="logo" part="logo" src={options.logo} alt="" />}
            <span class="heading" part="heading">
              {isChatHidden && view ? strings[view] : heading}
            </span>
            {isStandalone(options) && <PageButtons heading={heading} />}
            {options.settings && (
              <IconButton icon="sliders" label={strings.settings} onClick={() => setView("settings")} />
            )}
            {hasHistory && !hasSidebar && <IconButton icon="plus" label={strings.newChat} onClick={() => open()} />}
            {host.close && <IconButton icon="close" label={strings.close} onClick={host.close} />}
          </div>
          {showsList && <ChatList onOpen={open} />}
          {view === "settings" && <Account />}
          <OffersContext.Provider value={offers}>
            <div class="chat" hidden={isChatHidden}>
              <Log key={`${controller.userStorage?.key} ${connection?.chatId}`}>
                {state && <Conversation state={state} />}
              </Log>
            </div>
            <Notices
              isOfflineModel={
                !!health.notice && state?.messages.at(-1)?.metadata?.model?.startsWith("offline") !== false
              }
            >
              {state && <HandoverNotice state={state} />}
              <slot name="challenge" />
            </Notices>
            <div hidden={isChatHidden || !offers.may("send")}>
              <Composer>
                {health.voice && !options.share && (state?.mode ?? "agent") === "agent" && <VoiceButton />}
              </Composer>
              {options.notice && <SiteNotice text={options.notice} />}
            </div>
          </OffersContext.Provider>
          {drop.isOver && (
            <div class="drop">
              <Icon name="clip" />
              {strings.dropHere}
            </div>
          )}
        </div>
        <Announcer />
      </div>
    </>
  );
}

/** Without the commonest Markdown, which a line of plain text cannot show. */
function toPreview(text: string): string {
  return text.replace(/\[([^\]]+)\]\(\S+\)|\B\*\*(\w[^*]*)\*\*\B|`([^`]+)`|^#+ /gm, "$1$2$3");
}
