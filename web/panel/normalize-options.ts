import type { WidgetOptions } from "../widget.js";

const allowedValues = {
  layout: "floating docked inline page",
  theme: "auto light dark",
  position: "right left",
  dir: "ltr rtl",
};

/** Turns list options into arrays. An invalid option only logs a warning, and must not break the panel. */
export function normalizeOptions(options: WidgetOptions): WidgetOptions {
  for (const [name, allowed] of Object.entries(allowedValues)) {
    const value = options[name as keyof typeof allowedValues];
    if (value && !allowed.split(" ").includes(value))
      console.warn(`[perdure] ${name} is one of: ${allowed}; not ${value}.`);
  }
  const toList = (value: unknown, separator: string | RegExp) =>
    (Array.isArray(value) ? value : String(value ?? "").split(separator))
      .map((item) => String(item).trim())
      .filter(Boolean);
  return { ...options, starters: toList(options.starters, "|"), imageOrigins: toList(options.imageOrigins, /[\s,|]+/) };
}
