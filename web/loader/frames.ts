import type { WidgetOptions } from "../widget.js";
import type { Frame, Mount, Page, Panel } from "./contract.ts";
import { createLauncher } from "./launcher.ts";
import { readOptions } from "./read-options.ts";

export const tag = "perdure-chat";
const openKey = "perdure:open";

export interface Frames {
  /** Mounts, updates or removes the chat of a `<perdure-chat>`. */
  sync(element: Element): void;
  update(): void;
  setOpen(isOpen: boolean): void;
  /** The panel that the API's `send` goes to. */
  reveal(): Promise<Panel>;
  destroy(): void;
}

/** The launcher's panel and each `<perdure-chat>`. The panel's code is fetched when the first of them is shown. */
export function createFrames(page: Page, options: WidgetOptions, source: string): Frames {
  const { root, button } = createLauncher();
  const panels = new Map<Element, Promise<Panel>>();
  const floating: Frame = {
    root,
    isOpen: false,
    options: () => options,
    close: () => setOpen(false),
    markUnread: () => button.classList.add("unread"),
  };
  const parsed = new Promise((resolve) =>
    document.readyState === "loading" ? addEventListener("DOMContentLoaded", resolve) : resolve(0),
  );
  const sightings = new IntersectionObserver(
    (entries) => entries.map((entry) => entry.isIntersecting && inlinePanel(entry.target)),
    { rootMargin: "400px" },
  );
  let failures = 0;

  function inlinePanel(element: Element): Promise<Panel> {
    const own = (): WidgetOptions => ({ ...options, layout: "inline", ...readOptions(element) });
    return panelOf({ root: element.shadowRoot ?? element.attachShadow({ mode: "open" }), isOpen: true, options: own });
  }

  function panelOf(frame: Frame): Promise<Panel> {
    const { host } = frame.root;
    // A browser remembers a failed import, so each new try has a new address.
    const panel =
      panels.get(host) ??
      import(`${source}widget-panel.js?${PANEL_VERSION}${failures}`).then(
        ({ mount }: { mount: Mount }) => mount(page, frame),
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
    button.hidden = floating.isOpen || options.launcher === false;
    button.setAttribute("aria-label", options.strings?.open ?? "Open chat");
    button.classList.toggle(
      "left",
      (options.position ?? ((options.dir ?? document.dir) === "rtl" && "left")) === "left",
    );
    for (const loading of panels.values()) loading.then((panel) => panel.update());
  }

  function setOpen(isOpen: boolean, takesFocus = isOpen): void {
    const hasChanged = isOpen !== floating.isOpen;
    floating.isOpen = isOpen;
    if (isOpen) panelOf(floating).then((panel) => takesFocus && panel.focus());
    button.classList.remove("unread");
    update();
    try {
      sessionStorage[openKey] = +isOpen;
    } catch {}
    if (hasChanged) page.emit(isOpen ? "open" : "close");
  }

  button.onclick = () => setOpen(true);
  // Beside the body, no transform or layout of the page's reaches it, and a script in the head need not wait.
  document.documentElement.append(root.host);
  if (!document.body) parsed.then(() => root.host.parentNode?.append(root.host));
  update();
  // 1 means that the panel was open; 2, that a <perdure-chat> has led here, and only a page without one needs it.
  const reopen = async () => {
    const was = +sessionStorage[openKey];
    if (was > 1) await parsed;
    if (was && options.launcher !== false && !(was > 1 && document.querySelector(tag)))
      setOpen(true, innerWidth <= 560);
    else if (was > 1) sessionStorage[openKey] = 0;
  };
  reopen().catch(() => {});

  return {
    update,
    setOpen,
    sync(element) {
      sightings.unobserve(element);
      if (element.isConnected) sightings.observe(element);
      else remove(element);
    },
    async reveal() {
      if (options.launcher === false) await parsed;
      const inline = options.launcher === false && document.querySelector(tag);
      if (inline) return inlinePanel(inline);
      setOpen(true);
      return panelOf(floating);
    },
    destroy() {
      setOpen(false);
      for (const element of panels.keys()) remove(element);
      sightings.disconnect();
      root.host.remove();
    },
  };
}
