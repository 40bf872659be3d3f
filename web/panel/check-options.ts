import type { WidgetOptions } from "../widget.js";

const choices = {
  layout: "floating docked inline page",
  theme: "auto light dark",
  position: "right left",
  dir: "ltr rtl",
};

/** Options as the components expect them. One that is wrong is reported, and must not break the panel. */
export function checkOptions(given: WidgetOptions): WidgetOptions {
  for (const [name, allowed] of Object.entries(choices)) {
    const value = given[name as keyof typeof choices];
    if (value && !allowed.split(" ").includes(value))
      console.warn(`[perdure] ${name} is one of: ${allowed}; not ${value}.`);
  }
  const list = (value: unknown, separator: string | RegExp) =>
    (Array.isArray(value) ? value : String(value ?? "").split(separator))
      .map((item) => String(item).trim())
      .filter(Boolean);
  return { ...given, starters: list(given.starters, "|"), imageOrigins: list(given.imageOrigins, /[\s,|]+/) };
}
