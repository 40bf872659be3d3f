import type { ActionHandler, ChatMessage, ClientOptions, ErrorCode, PageTool } from "perdure/client";

/** Each is also an attribute in kebab case: `data-chat-id` on the script, `chat-id` on `<perdure-chat>`. */
export interface WidgetOptions {
  /** The Worker. Default: where the script came from. */
  url?: string;
  agent?: string;
  /** Ties the widget to one chat, and hides the list of chats. */
  chatId?: string;
  /** A share token. With `chatId`, it shows another person's chat. */
  share?: string;
  /** `floating` (default) or `docked` for the launcher's panel; `inline` (default) or `page` for the element. */
  layout?: "floating" | "docked" | "inline" | "page";
  position?: "right" | "left";
  theme?: "auto" | "light" | "dark";
  /** Default: the page's direction. */
  dir?: "ltr" | "rtl";
  /** The language of the panel's texts, which the model is told too. Default: the page's `lang`. */
  locale?: string;
  /** An image's address, shown in the header and in an empty chat. */
  logo?: string;
  /** A line under the composer, in Markdown. */
  notice?: string;
  /** For a page that is only the chat: each chat has an address and a title, and buttons to share and export it. */
  standalone?: boolean;
  heading?: string;
  greeting?: string;
  /** Offered in an empty chat. As an attribute: JSON, or separated by `|`. */
  starters?: string[];
  /** Replaces texts by key, and the server's sentences by error code. As an attribute: JSON. */
  strings?: Record<string, string>;
  /** Other origins whose images a reply may show. */
  imageOrigins?: string[];
  /** Adds a view of the person's memories and keys. */
  settings?: boolean;
  /** Shows the technical cause of a failure in the panel, and not only in the console. */
  debug?: boolean;
  /** This and the following options are on unless set to false. */
  launcher?: boolean;
  attachments?: boolean;
  history?: boolean;
  pageContext?: boolean;
}

export interface RenderContext {
  /** In the page's own DOM, so the page's styles apply. It stays the same for as long as the part is shown. */
  element: HTMLElement;
  /** Aborts when the part is no longer shown. */
  signal: AbortSignal;
  send(text: string): Promise<void>;
  /** Answers a client tool. */
  respond(output: unknown): Promise<void>;
}

/** A tool call in any state, or a data part. */
export interface RenderedPart<INPUT = unknown, OUTPUT = unknown> {
  type: string;
  state?: string;
  input?: INPUT;
  output?: OUTPUT;
  errorText?: string;
  data?: OUTPUT;
}

/** Called at each change. Return a node or text to show, draw into `element`, or return false for the usual card. */
export type Renderer<INPUT = unknown, OUTPUT = unknown> = (
  part: RenderedPart<INPUT, OUTPUT>,
  context: RenderContext,
) => unknown;

export interface ReportedPage {
  url?: string;
  title?: string;
  text?: string;
}

export interface WidgetEvents {
  open: undefined;
  close: undefined;
  /** The server has accepted a message from this page. */
  send: { chatId: string; text: string };
  /** A reply has ended or paused. Its `metadata.status` says how. */
  reply: { chatId: string; message: ChatMessage };
  error: { error: string; code: ErrorCode };
}

/** `window.Perdure`. Each `register` method, and `on`, returns a function that undoes it. */
export interface Widget {
  open(): void;
  close(): void;
  /** Opens the panel and sends a message. Resolves once the server has it. */
  send(text: string): Promise<void>;
  /** A signed token, or a function that returns a fresh one. `null` switches back to the guest. */
  identify(token: ClientOptions["token"] | null): void;
  /** Merges fields into the context of later messages. A field set to `undefined` is removed; `null` clears all. */
  setContext(context: Record<string, unknown> | null): void;
  configure(options: WidgetOptions): void;
  /** Adds a page to those that the agent can search for this person. Default: this one, and the text of its `<main>`. */
  reportPage(page?: ReportedPage): Promise<void>;
  registerTool<INPUT = Record<string, unknown>>(name: string, tool: PageTool<INPUT>): () => void;
  registerTool<INPUT = Record<string, unknown>>(tool: PageTool<INPUT> & { name: string }): () => void;
  registerAction<INTENT = Record<string, unknown>>(name: string, handler: ActionHandler<INTENT>): () => void;
  registerRenderer<INPUT = unknown, OUTPUT = unknown>(name: string, render: Renderer<INPUT, OUTPUT>): () => void;
  on<NAME extends keyof WidgetEvents>(name: NAME, listener: (detail: WidgetEvents[NAME]) => void): () => void;
  /** Removes the widget from the page. Chats stay on the server. */
  destroy(): void;
  push(...calls: WidgetCall[]): void;
}

/** What can be pushed before the script has loaded: a function of the API, or a method's name and arguments. */
export type WidgetCall = ((widget: Widget) => void) | [method: keyof Widget, ...values: unknown[]];

declare global {
  interface Window {
    /** An array of calls until the script has loaded. */
    Perdure?: Widget | WidgetCall[];
  }
}
