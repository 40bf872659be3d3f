import type { PageTool } from "perdure/client";
import type { Widget, WidgetCall } from "../widget.js";
import type { Page } from "./contract.ts";
import { createFrames, tag } from "./frames.ts";
import { isolateTyping } from "./isolate-typing.ts";
import { readOptions } from "./read-options.ts";

function start(script: HTMLScriptElement | null, queued: WidgetCall[]): void {
  const source = new URL(".", script?.src || location.href).href;
  const options = { url: source, ...readOptions(script) };
  const events = new EventTarget();
  const page: Page = {
    context: {},
    tools: {},
    actions: {},
    renderers: {},
    emit: (name, detail) => events.dispatchEvent(new CustomEvent(name, { detail })),
  };
  const life = new AbortController();
  const frames = createFrames(page, options, source);
  isolateTyping(life.signal);
  const sync = (event: Event) => frames.sync((event as CustomEvent<Element>).detail);

  function register<T>(all: Record<string, T>, name: string, value: unknown): () => void {
    const isTool = all === page.tools;
    if (
      typeof (isTool ? (value as PageTool)?.execute : value) !== "function" ||
      (isTool && !/^[\w-]{1,64}$/.test(name))
    ) {
      throw new TypeError(`[perdure] "${name}" needs a function, and a name of letters, digits, _ and -.`);
    }
    all[name] = value as T;
    frames.update();
    return () => {
      if (all[name] === value) delete all[name];
      frames.update();
    };
  }

  const widget: Widget = {
    open: () => frames.setOpen(true),
    close: () => frames.setOpen(false),
    send: async (text) => (await frames.reveal()).send(text),
    identify(token) {
      page.token = token ?? undefined;
      frames.update();
    },
    setContext(context) {
      // As JSON at once, so that what cannot be sent fails here.
      page.context = JSON.parse(JSON.stringify(context ? { ...page.context, ...context } : {}));
    },
    reportPage: async (viewed) =>
      (await import(`${source}widget-account.js`)).reportPage({ url: options.url, token: page.token }, viewed),
    configure(more) {
      Object.assign(options, more);
      frames.update();
    },
    registerTool: (name: string | { name: string }, tool?: PageTool<never>) =>
      typeof name === "string" ? register(page.tools, name, tool) : register(page.tools, name.name, name),
    registerAction: (name, handler) => register(page.actions, name, handler),
    registerRenderer: (name, render) => register(page.renderers, name, render),
    on(name, listener) {
      const hear = (event: Event) => listener((event as CustomEvent).detail);
      events.addEventListener(name, hear);
      return () => events.removeEventListener(name, hear);
    },
    destroy() {
      frames.destroy();
      life.abort();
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

  addEventListener(tag, sync, life);
  if (customElements.get(tag)) document.querySelectorAll(tag).forEach(frames.sync);
  else customElements.define(tag, ChatElement);
}

/** An element can be defined only once, so it speaks by events to whichever widget is alive. */
class ChatElement extends HTMLElement {
  connectedCallback(): void {
    dispatchEvent(new CustomEvent(tag, { detail: this }));
  }

  disconnectedCallback(): void {
    this.connectedCallback();
  }
}

const before = window.Perdure;
if (!(before && "registerTool" in before))
  start(document.currentScript as HTMLScriptElement, Array.isArray(before) ? before : []);
