import { type Context, createContext } from "preact";
import { useContext } from "preact/hooks";
import type { WidgetOptions } from "../widget.js";
import type { ChatController } from "./chat-controller.ts";
import type { Strings } from "./strings.ts";

/** Replaced only when the host page changes something, because a new value redraws even memoised messages. */
export interface Ui<CONTROLLER = ChatController> {
  controller: CONTROLLER;
  options: WidgetOptions;
  strings: Strings;
  /** Of `strings`. */
  language?: string;
}

export const UiContext: Context<Ui> = createContext(undefined as unknown as Ui);

/** The text to show for an error. One that only a developer can fix gets a generic text, unless `debug` is on. */
export function errorText(code: string | undefined, message: string, { strings, options }: Ui): string {
  const isForVisitor =
    /^(OWN_KEY_REFUSED|BUDGET_EXCEEDED|TOO_MANY_UNATTENDED_RUNS|VALIDATION_ERROR|FORBIDDEN|CHAT_BUSY|CONFLICT|PAYLOAD_TOO_LARGE|UNSUPPORTED_MEDIA_TYPE)$/.test(
      code ?? "",
    );
  const fallback = isForVisitor || options.debug ? message : strings.failed;
  return strings[code ?? ""] ?? (code === "CONTENT_FILTERED" ? strings.filtered : fallback);
}

/** A component that only the widget or only the console has can name its kind of controller. */
export function useUi<CONTROLLER extends ChatController = ChatController>(): Ui<CONTROLLER> {
  return useContext(UiContext) as Ui<CONTROLLER>;
}
