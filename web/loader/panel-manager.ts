import type { WidgetOptions } from "../widget.js";
import type { HostPage, MountPanel, Panel, PanelHost } from "./contract.ts";
import { createLauncher } from "./launcher.ts";
import { readOptions } from "./read-options.ts";

export const elementName = "perdure-chat";
const openKey = "perdure:open";

export interface PanelManager {
  /** Mounts, updates or removes the chat of a `<perdure-chat>`. */
  sync(element: Element): void;
  update(): void;
  setOpen(isOpen: boolean): void;
  /** Shows and returns the panel that `Perdure.send` uses. */
  reveal(): Promise<Panel>;
  destroy(): void;
}

/** Manages the launcher's panel and each `<perdure-chat>`. The panel's code is fetched when one is first shown. */
export function createPanelManager(page: HostPage, options: WidgetOptions, assetsUrl: string): PanelManager {
  const { root, button } = createLauncher();
  const panels = new Map<Element, Promise<Panel>>();
  const launcherHost: PanelHost = {
    root,
    isOpen: false,
    options: () => options,
    close: () => setOpen(false),
    markUnread: () => button.classList.add("unread"),
  };
  const domReady = new Promise((resolve) =>
    document.readyState === "loading" ? addEventListener("DOMContentLoaded", resolve) : resolve(0),
  );
  const visibilityObserver = new IntersectionObserver(
    (entries) => entries.map((entry) => entry.isIntersecting && loadInlinePanel(entry.target)),
    { rootMargin: "400px" },
  );
  let failures = 0;

  function loadInlinePanel(element: Element): Promise<Panel> {
    const elementOptions = (): WidgetOptions => ({ ...options, layout: "inline", ...readOptions(element) });
    const shadowRoot = element.shadowRoot ?? element.attachShadow({ mode: "open" });
    return loadPanel({ root: shadowRoot, isOpen: true, options: elementOptions });
  }

  function loadPanel(panelHost: PanelHost): Promise<Panel> {
    const { host } = panelHost.root;
    // Browsers cache a failed import, so each retry uses a new URL.
    const panel =
      panels.get(host) ??
      import(`${assetsUrl}widget-panel.js?${PANEL_VERSION}${failures}`).then(
        ({ mount }: { mount: MountPanel }) => mount(page, panelHost),
        (error) => {
          failures++;
          panels.delete(host);
          setOpen(false);
          throw error;
        },
      );
    panels.set(host, panel);
    return panel;
  }

  function remove(element: Element): void {
    panels.get(element)?.then((panel) => panel.destroy());
    panels.delete(element);
  }

  function update(): void {
    // It stays, dimmed, until the panel is there.
    button.ariaBusy = `${launcherHost.isOpen}`;
    button.hidden = (launcherHost.isOpen && root.children.length > 1) || options.launcher === false;
    button.setAttribute("aria-label", options.strings?.open ?? "Open chat");
    button.classList.toggle(
      "left",
      (options.position ?? ((options.dir ?? document.dir) === "rtl" && "left")) === "left",
    );
    for (const loading of panels.values()) loading.then((panel) => panel.update());
  }

  function setOpen(isOpen: boolean, takesFocus = isOpen): void {
    const hasChanged = isOpen !== launcherHost.isOpen;
    launcherHost.isOpen = isOpen;
    if (isOpen)
      loadPanel(launcherHost).then((panel) => {
        update();
        if (takesFocus) panel.focus();
      });
    button.classList.remove("unread");
    update();
    try {
      sessionStorage[openKey] = +isOpen;
    } catch {}
    if (hasChanged) page.emit(isOpen ? "open" : "close");
  }

  button.onclick = () => setOpen(true);
  // Outside <body>, the body's transforms and layout cannot affect it, and a script in <head> can add it at once.
  document.documentElement.append(root.host);
  if (!document.body) domReady.then(() => root.host.parentNode?.append(root.host));
  update();
  // Saved as 1: the panel was open. As 2: a <perdure-chat> navigated here, so open only if this page has none.
  const reopen = async () => {
    const saved = +sessionStorage[openKey];
    if (saved > 1) await domReady;
    // On a phone the panel would cover a page that the person has yet to see.
    const fits = innerWidth > 560 || performance.navigation.type === 1;
    if (options.launcher === false || (saved > 1 && document.querySelector(elementName)))
      sessionStorage[openKey] = saved % 2;
    else if (saved && fits) setOpen(true, innerWidth <= 560);
    else if (sessionStorage["perdure:awaited"]) loadPanel(launcherHost);
  };
  reopen().catch(() => {});

  return {
    update,
    setOpen,
    sync(element) {
      visibilityObserver.unobserve(element);
      if (element.isConnected) visibilityObserver.observe(element);
      else remove(element);
    },
    async reveal() {
      if (options.launcher === false) await domReady;
      const inline = options.launcher === false && document.querySelector(elementName);
      if (inline) return loadInlinePanel(inline);
      setOpen(true);
      return loadPanel(launcherHost);
    },
    destroy() {
      setOpen(false);
      for (const element of panels.keys()) remove(element);
      visibilityObserver.disconnect();
      root.host.remove();
    },
  };
}
