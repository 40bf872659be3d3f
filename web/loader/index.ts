import type { PageTool } from "perdure/client";
import type { Widget, WidgetCall } from "../widget.js";
import type { HostPage } from "./contract.ts";
import { isolateTyping } from "./isolate-typing.ts";
import { createPanelManager, elementName } from "./panel-manager.ts";
import { readOptions } from "./read-options.ts";

function start(script: HTMLScriptElement | null, queued: WidgetCall[]): void {
  const assetsUrl = new URL(".", script?.src || location.href).href;
  const options = { url: assetsUrl, ...readOptions(script) };
  const events = new EventTarget();
  const page: HostPage = {
    context: {},
    tools: {},
    actions: {},
    renderers: {},
    emit: (name, detail) => events.dispatchEvent(new CustomEvent(name, { detail })),
  };
  const lifetime = new AbortController();
  const panels = createPanelManager(page, options, assetsUrl);
  isolateTyping(lifetime.signal);
  const sync = (event: Event) => panels.sync((event as CustomEvent<Element>).detail);

  function register<T>(registry: Record<string, T>, name: string, value: unknown): () => void {
    const isTool = registry === page.tools;
    if (
      typeof (isTool ? (value as PageTool)?.execute : value) !== "function" ||
      (isTool && !/^[\w-]{1,64}$/.test(name))
    ) {
      throw new TypeError(`[perdure] "${name}" needs a function, and a name of letters, digits, _ and -.`);
    }
    registry[name] = value as T;
    panels.update();
    return () => {
      if (registry[name] === value) delete registry[name];
      panels.update();
    };
  }

  const widget: Widget = {
    open: () => panels.setOpen(true),
    close: () => panels.setOpen(false),
    send: async (text) => (await panels.reveal()).send(text),
    identify(token) {
      page.token = token ?? undefined;
      panels.update();
    },
    setContext(context) {
      // Serialise now, so that a value that cannot be sent throws here and not at the next message.
      page.context = JSON.parse(JSON.stringify(context ? { ...page.context, ...context } : {}));
    },
    reportPage: async (report) =>
      (await import(`${assetsUrl}widget-account.js`)).reportPage({ url: options.url, token: page.token }, report),
    configure(changes) {
      Object.assign(options, changes);
      panels.update();
    },
    registerTool: (name: string | { name: string }, tool?: PageTool<never>) =>
      typeof name === "string" ? register(page.tools, name, tool) : register(page.tools, name.name, name),
    registerAction: (name, handler) => register(page.actions, name, handler),
    registerRenderer: (name, render) => register(page.renderers, name, render),
    on(name, listener) {
      const onEvent = (event: Event) => listener((event as CustomEvent).detail);
      events.addEventListener(name, onEvent);
      return () => events.removeEventListener(name, onEvent);
    },
    destroy() {
      panels.destroy();
      lifetime.abort();
      delete window.Perdure;
    },
    push(...calls) {
      for (const call of calls) {
        try {
          if (typeof call === "function") call(widget);
          else if (widget[call[0]]) Reflect.apply(widget[call[0]], widget, call.slice(1));
          else throw new TypeError(`[perdure] push takes a function or ["method", ...values], not ${call}.`);
        } catch (error) {
          reportError(error);
        }
      }
    },
  };
  window.Perdure = widget;
  widget.push(...queued);

  addEventListener(elementName, sync, lifetime);
  if (customElements.get(elementName)) document.querySelectorAll(elementName).forEach(panels.sync);
  else customElements.define(elementName, ChatElement);
}

/** A custom element cannot be redefined after `destroy()`, so it notifies the current widget through events. */
class ChatElement extends HTMLElement {
  connectedCallback(): void {
    dispatchEvent(new CustomEvent(elementName, { detail: this }));
  }

  disconnectedCallback(): void {
    this.connectedCallback();
  }
}

const existing = window.Perdure;
if (!(existing && "registerTool" in existing))
  start(
    // A module has no `currentScript`.
    (document.currentScript ?? document.querySelector('script[src*="/widget.js"]')) as HTMLScriptElement,
    Array.isArray(existing) ? existing : [],
  );
