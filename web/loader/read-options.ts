import type { WidgetOptions } from "../widget.js";

const booleanOptions = /^(settings|debug|launcher|attachments|history|pageContext)$/;

/** Options from attributes, with or without `data-`. A list or an object may be given as JSON. */
export function readOptions(element: Element | null): WidgetOptions {
  const options: Record<string, unknown> = {};
  for (const { name, value } of element?.attributes ?? []) {
    const key = name.replace(/^data-/, "").replace(/-(.)/g, (_, letter) => letter.toUpperCase());
    try {
      if (booleanOptions.test(key)) options[key] = !/^(false|off)$/.test(value);
      else
        options[key] = /^(strings|starters|imageOrigins)$/.test(key) && /^[[{]/.test(value) ? JSON.parse(value) : value;
    } catch {
      console.error(`[perdure] ${name} is not valid JSON.`);
    }
  }
  return options;
}
