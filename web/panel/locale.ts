import type { WidgetOptions } from "../widget.js";
import { english, type Strings } from "./strings.ts";

const translations = new Map<string, Partial<Strings>>();

export function localeOf(options: WidgetOptions, host: Element): string {
  return (options.locale || host.closest("[lang]")?.getAttribute("lang") || "en").replace("_", "-");
}

/** The language of the panel's own texts. `LANGUAGES` lists those that have a file. */
export function languageOf(locale: string): string {
  const language = locale.toLowerCase().split("-")[0] ?? "";
  return LANGUAGES.includes(language) ? language : "en";
}

/** English until the language has come, and for good if it does not. `onLoad` is called once it has. */
export function stringsIn(language: string, onLoad: () => void): Strings {
  if (language !== "en" && !translations.has(language)) {
    translations.set(language, {});
    import(new URL(`widget-locale-${language}.js`, import.meta.url).href).then((module) => {
      translations.set(language, module.default);
      dispatchEvent(new Event("perdure-locale"));
    }, console.error);
  }
  addEventListener("perdure-locale", onLoad, { once: true });
  return { ...english, ...translations.get(language) } as Strings;
}
