import type { ActionHandler, ClientOptions, PageTool } from "perdure/client";
import type { Renderer, WidgetEvents, WidgetOptions } from "../widget.js";

// What the small loader and the panel, which it fetches on demand, know of each other.

/** What the host page has told the widget. */
export interface Page {
  token?: ClientOptions["token"];
  context: Record<string, unknown>;
  tools: Record<string, PageTool>;
  actions: Record<string, ActionHandler>;
  renderers: Record<string, Renderer>;
  emit<NAME extends keyof WidgetEvents>(name: NAME, detail?: WidgetEvents[NAME]): void;
}

/** A place where a chat is shown: the launcher's panel, or a `<perdure-chat>`. */
export interface Frame {
  root: ShadowRoot;
  isOpen: boolean;
  options(): WidgetOptions;
  /** Only the launcher's panel has these. */
  close?(): void;
  markUnread?(): void;
}

export interface Panel {
  /** Something in the page or the frame has changed. */
  update(): void;
  focus(): void;
  send(text: string): Promise<void>;
  destroy(): void;
}

export type Mount = (page: Page, frame: Frame) => Panel;
