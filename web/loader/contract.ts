import type { ActionHandler, ClientOptions, PageTool } from "perdure/client";
import type { Renderer, WidgetEvents, WidgetOptions } from "../widget.js";

// The interface between the small loader and the panel, which the loader fetches on demand.

/** What the host page has set through `window.Perdure`. */
export interface HostPage {
  token?: ClientOptions["token"];
  context: Record<string, unknown>;
  tools: Record<string, PageTool>;
  actions: Record<string, ActionHandler>;
  renderers: Record<string, Renderer>;
  emit<NAME extends keyof WidgetEvents>(name: NAME, detail?: WidgetEvents[NAME]): void;
}

/** A place where a chat is shown: the launcher's panel, or a `<perdure-chat>`. */
export interface PanelHost {
  root: ShadowRoot;
  isOpen: boolean;
  options(): WidgetOptions;
  /** Only the launcher's panel has these. */
  close?(): void;
  markUnread?(): void;
}

export interface Panel {
  /** Call this after a change to the `HostPage` or the `PanelHost`. */
  update(): void;
  focus(): void;
  send(text: string): Promise<void>;
  destroy(): void;
}

export type MountPanel = (page: HostPage, host: PanelHost) => Panel;
