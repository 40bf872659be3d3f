import type { WidgetOptions } from "../widget.js";

const switches = /^(launcher|attachments|history|pageContext)$/;

/** Options from attributes, with or without `data-`. A list or an object may be given as JSON. */
export function readOptions(element: Element | null): WidgetOptions {
  const options: Record<string, unknown> = {};
  for (const { name, value } of element?.attributes ?? []) {
    const key = name.replace(/^data-/, "").replace(/-(.)/g, (_, letter) => letter.toUpperCase());
    try {
      if (switches.test(key)) options[key] = !/^(false|off)$/.test(value);
      else if (key === "strings") options[key] = JSON.parse(value);
      else if (key !== "starters" && key !== "imageOrigins") options[key] = value;
      else options[key] = value[0] === "[" ? JSON.parse(value) : value.split(key === "starters" ? "|" : /[\s,|]+/);
    } catch {
      console.error(`[perdure] ${name} is not valid JSON.`);
    }
  }
  return options;
}
