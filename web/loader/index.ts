import type { PageTool } from "perdure/client";
import type { Widget, WidgetCall } from "../widget.js";
import type { Page } from "./contract.ts";
import { createFrames } from "./frames.ts";
import { readOptions } from "./read-options.ts";

const tag = "perdure-chat";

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
  const frames = createFrames(page, options, source);
  const sync = (event: Event) => frames.sync((event as CustomEvent<Element>).detail);

  function register<T>(all: Record<string, T>, name: string, value: unknown): () => void {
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
      page.context = context ? { ...page.context, ...context } : {};
    },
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
      removeEventListener(tag, sync);
      delete window.Perdure;
    },
    push(...calls) {
      for (const call of calls) {
        try {
          if (typeof call === "function") call(widget);
          else Reflect.apply(widget[call[0]], widget, call.slice(1));
        } catch (error) {
          reportError(error);
        }
      }
    },
  };
  window.Perdure = widget;
  widget.push(...queued);

  addEventListener(tag, sync);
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
