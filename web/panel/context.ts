import { type Context, createContext } from "preact";
import { useContext } from "preact/hooks";
import type { WidgetOptions } from "../widget.js";
import type { Controller } from "./controller.ts";
import type { Strings } from "./strings.ts";

/** Made anew only when the host page changes something, which redraws even the messages that stay the same. */
export interface Ui {
  controller: Controller;
  options: WidgetOptions;
  strings: Strings;
}

export const UiContext: Context<Ui> = createContext(undefined as unknown as Ui);

/** The cause of a fault that only the site's developer can mend is for the console, unless `debug` is on. */
export function explain(code: string | undefined, message: string, { strings, options }: Ui): string {
  const isForVisitor =
    /^(OWN_KEY_REFUSED|BUDGET_EXCEEDED|VALIDATION_ERROR|FORBIDDEN|CHAT_BUSY|CONFLICT|PAYLOAD_TOO_LARGE|UNSUPPORTED_MEDIA_TYPE)$/.test(
      code ?? "",
    );
  const fallback = isForVisitor || options.debug ? message : strings.failed;
  return strings[code ?? ""] ?? (code === "CONTENT_FILTERED" ? strings.filtered : fallback);
}

export function useUi(): Ui {
  return useContext(UiContext);
}
