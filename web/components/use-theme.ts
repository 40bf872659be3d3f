import { useEffect, useState } from "preact/hooks";
import { useMediaQuery } from "./use-media-query.ts";

/** By the first background behind the element, or else by its `color-scheme`. Undefined if the page does not say. */
function isPageDark(host: Element): boolean | undefined {
  const start = host.localName === "perdure-chat" ? host.parentElement : document.body;
  for (let element = start; element; element = element.parentElement) {
    const color = getComputedStyle(element).backgroundColor;
    const [first = 0, second = 0, third = 0, alpha = 1] = color.match(/[\d.]+/g)?.map(Number) ?? [];
    if (alpha < 0.5) continue;
    if (/^(ok)?l/.test(color)) return first < (color[0] === "o" ? 0.55 : 50);
    return 0.3 * first + 0.6 * second + 0.1 * third < (color[0] === "r" ? 128 : 0.5);
  }
  const { colorScheme } = getComputedStyle(start ?? document.documentElement);
  return /dark/.test(colorScheme) === /light/.test(colorScheme) ? undefined : /dark/.test(colorScheme);
}

/** The automatic theme follows the page, also as its own switch changes it, and else the system. */
export function useTheme(host: Element, option?: string): "light" | "dark" {
  const isSystemDark = useMediaQuery("(prefers-color-scheme: dark)");
  const [isDark, setDark] = useState(() => isPageDark(host));
  useEffect(() => {
    const update = () => setDark(isPageDark(host));
    const observer = new MutationObserver(update);
    for (const element of [document.documentElement, document.body])
      if (element) observer.observe(element, { attributes: true });
    // A page may fade from one theme to the other.
    addEventListener("transitionend", update);
    update();
    return () => {
      observer.disconnect();
      removeEventListener("transitionend", update);
    };
  }, [isSystemDark]);
  return option === "light" || option === "dark" ? option : (isDark ?? isSystemDark) ? "dark" : "light";
}
