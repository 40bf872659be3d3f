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

export function useUi(): Ui {
  return useContext(UiContext);
}
